"""Running a schedule: steps, safeguards, validation, selection and comparison. Nothing prints."""
