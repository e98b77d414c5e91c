import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import tell
from elmctl.errors import CHECK_FAILED, InputError
from elmctl.files import format_path
from elmctl.text import quoted

if TYPE_CHECKING:
    from elmctl.results.stored import StoredResult
    from elmctl.studies.diff import CompleteRun

_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


def diff(
    base: Annotated[Path, typer.Argument(metavar="BASE", help="The run to measure against.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The run to judge.")],
    tolerance: Annotated[
        str,
        typer.Option(
            metavar="SHARE",
            help="Exit 1 if an error grows by more than this share, as in 0.05 or 5%, "
            "or by so many standard errors, as in 2se.",
        ),
    ] = "0.01",
    time_tolerance: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="The same for the time. Default: time never fails."),
    ] = None,
    form: options.FormatOption = options.Format.table,
) -> None:
    """Show what changed between two runs; fail if the error grew."""
    from elmctl.display.pages.diff import describe_regression, diff_result
    from elmctl.results.stored import StoredResult
    from elmctl.studies.diff import Tolerance, diff_runs

    time_share = None if time_tolerance is None else _share("--time-tolerance", time_tolerance)
    if errors := re.fullmatch(rf"({_NUMBER}) ?se", tolerance.strip(), re.IGNORECASE):
        allowed = Tolerance(float(errors[1]), in_standard_errors=True)
    else:
        allowed = Tolerance(_share("--tolerance", tolerance, "0.05, 5% or 2se"))
    stored_base = StoredResult.open(base)
    stored_new = StoredResult.open(new)
    result = diff_runs(_complete_run(stored_base), _complete_run(stored_new), allowed, time_share)
    diff_result(result).print(form)
    for caveat in result.caveats:
        tell("warning", caveat)
    for score in result.regressions:
        tell("failed", describe_regression(score, allowed))
    if result.regressions:
        raise typer.Exit(CHECK_FAILED)


def _complete_run(stored: "StoredResult") -> "CompleteRun":
    """Return a stored result as a run to compare, or raise InputError if it is no complete run."""
    from elmctl.results.folder import CONFIG
    from elmctl.studies.diff import CompleteRun

    with stored.reading():
        if stored.status != "complete" or stored.kind != "run":
            description = f"a {stored.kind}" if stored.status == "complete" else stored.status
            raise InputError(
                f"{format_path(stored.folder)}: this is {description}, and diff takes complete "
                "runs. `elmctl run --resume` finishes one."
            )
        return CompleteRun(stored.folder, stored.run, stored.folder / CONFIG)


def _share(option: str, text: str, forms: str = "0.05 or 5%") -> float:
    if not (found := re.fullmatch(f"({_NUMBER})(%?)", text.strip())):
        raise InputError(f"{option}: {quoted(text)} is no share. Write it as {forms}.")
    return float(found[1]) / (100 if found[2] else 1)
