"""What users see: results for a terminal, as Markdown or LaTeX, and the HTML report."""
