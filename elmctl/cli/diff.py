"""`elmctl diff`: compare two stored runs, and fail if the newer one is worse."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.exits import exit_if_checks_failed
from elmctl.display.console import print_message
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.text import quoted

if TYPE_CHECKING:
    from elmctl.results.stored import StoredResult
    from elmctl.studies.diff import CompleteRun, Tolerance

# This matches a number without a sign, such as 2, .05 or 1e-3.
_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


def diff(
    base: Annotated[Path, typer.Argument(metavar="BASE", help="The folder of the baseline run.")],
    new: Annotated[
        Path, typer.Argument(metavar="NEW", help="The folder of the run to compare with it.")
    ],
    tolerance: Annotated[
        str,
        typer.Option(
            metavar="SHARE",
            help="Exit with code 1 if an error grows by more than this. Give a share, such as "
            "0.05 or 5%, or a number of standard errors, such as 2se.",
        ),
    ] = "0.01",
    time_tolerance: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="Exit with code 1 if the run time grows by more than this share. Default: no "
            "limit.",
        ),
    ] = None,
    output_format: options.FormatOption = options.Format.table,
) -> None:
    """Show what changed between two runs; fail if the error grew."""
    from elmctl.display.pages.diff import describe_regression, diff_result
    from elmctl.results.stored import StoredResult
    from elmctl.studies.diff import diff_runs

    time_share = None
    if time_tolerance is not None:
        time_share = _parse_share("--time-tolerance", time_tolerance, examples="0.05 or 5%")
    error_tolerance = _parse_error_tolerance(tolerance)
    stored_base = StoredResult.open(base)
    stored_new = StoredResult.open(new)
    base_run = _require_complete_run(stored_base, error_tolerance.in_standard_errors)
    new_run = _require_complete_run(stored_new, error_tolerance.in_standard_errors)

    difference = diff_runs(base_run, new_run, error_tolerance, time_share)
    diff_result(difference).print(output_format)
    for caveat in difference.caveats:
        print_message("warning", caveat)
    exit_if_checks_failed(
        [describe_regression(score, error_tolerance) for score in difference.regressions]
    )


def _require_complete_run(stored: "StoredResult", needs_losses: bool) -> "CompleteRun":
    """Return a stored result as a run to compare, or raise InputError if it is no complete run."""
    from elmctl.results.folder import CONFIG, ROW_LOSSES
    from elmctl.results.trace_files import read_row_losses
    from elmctl.studies.diff import CompleteRun

    with stored.reading():
        if stored.status != "complete" or stored.kind != "run":
            description = f"a {stored.kind}" if stored.status == "complete" else stored.status
            raise InputError(
                f"{format_path(stored.folder)}: this is {description}, and diff takes complete "
                "runs. `elmctl run --resume` finishes one."
            )
        row_losses = {}
        if needs_losses and ROW_LOSSES in stored.outline.files:
            row_losses = read_row_losses(stored.folder, stored.run.scored_rows)
        return CompleteRun(stored.folder, stored.run, stored.folder / CONFIG, row_losses)


def _parse_error_tolerance(text: str) -> "Tolerance":
    """Parse --tolerance, which is a share ("0.05", "5%") or a number of standard errors ("2se")."""
    from elmctl.studies.diff import Tolerance

    match = re.fullmatch(rf"({_NUMBER}) ?se", text.strip(), re.IGNORECASE)
    if match:
        return Tolerance(float(match[1]), in_standard_errors=True)
    return Tolerance(_parse_share("--tolerance", text, examples="0.05, 5% or 2se"))


def _parse_share(flag: str, text: str, examples: str) -> float:
    """Return the fraction that a text such as "0.05" or "5%" stands for.

    Any other text raises an InputError that names the `flag` and gives the `examples`.
    """
    match = re.fullmatch(f"({_NUMBER})(%?)", text.strip())
    if not match:
        raise InputError(f"{flag}: {quoted(text)} is no share. Write it as {examples}.")
    number, percent_sign = match.groups()
    return float(number) / 100 if percent_sign else float(number)
