"""Ending a command with a message and an exit code, when the cause is no error."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import typer

from elmctl.display.console import print_message
from elmctl.errors import CHECK_FAILED, INTERRUPTED
from elmctl.files import format_path


def exit_if_checks_failed(failure_messages: Sequence[str]) -> None:
    """Show the message of each failed check, and exit with status 1 if there is any."""
    for message in failure_messages:
        print_message("failed", message)
    if failure_messages:
        raise typer.Exit(CHECK_FAILED)


def exit_interrupted(command: str, folder: Path, saved_work: str) -> NoReturn:
    """Exit after Ctrl-C, and show the command line that resumes the work in `folder`.

    `command` is "run" or "sweep". `saved_work` is a sentence on what the folder holds so far.
    """
    resume_line = f"elmctl {command} --resume --out {shlex.quote(format_path(folder))}"
    print_message("interrupted", f"{saved_work} To go on: {resume_line}")
    raise typer.Exit(INTERRUPTED)
