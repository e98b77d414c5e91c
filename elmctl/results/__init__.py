"""What is stored: result folders, the journal and summaries, and how two runs differ."""
