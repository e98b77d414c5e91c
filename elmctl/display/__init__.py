"""What users see: the terminal, Markdown and the HTML report."""
