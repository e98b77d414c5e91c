"""The HTML report and its figures. Needs matplotlib."""
