"""The former home of `ScheduleError`, which is defined in `dry_run`."""

from elmctl.schedule.actions.dry_run import ScheduleError as ScheduleError
