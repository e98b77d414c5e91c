"""What users see and keep: terminal tables, machine formats and result folders."""
