"""Running a schedule of steps. Start at `loop`; what a step can do is in `actions`."""
