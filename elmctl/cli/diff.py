import re
from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import tell
from elmctl.errors import CHECK_FAILED, InputError
from elmctl.text import quoted


def diff(
    base: Annotated[Path, typer.Argument(metavar="BASE", help="The run to measure against.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The run to judge.")],
    tolerance: Annotated[
        str,
        typer.Option(
            metavar="SHARE",
            help="Exit 1 if an error grows by more than this share, as in 0.05 or 5%.",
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
    from elmctl.results.diff import diff_runs
    from elmctl.results.stored import StoredResult

    time_share = None if time_tolerance is None else _share("--time-tolerance", time_tolerance)
    found = diff_runs(
        StoredResult.open(base),
        StoredResult.open(new),
        _share("--tolerance", tolerance),
        time_share,
    )
    diff_result(found).print(form)
    for row in found.scores:
        if row["change"] is None:
            tell("warning", f"only one of the runs has a {row['name']}, so it was not compared.")
    for row in found.regressions:
        tell("failed", describe_regression(row))
    if found.regressions:
        raise typer.Exit(CHECK_FAILED)


def _share(option: str, text: str) -> float:
    if not (found := re.fullmatch(r"([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)(%?)", text.strip())):
        raise InputError(f"{option}: {quoted(text)} is no share. Write it as 0.05 or 5%.")
    return float(found[1]) / (100 if found[2] else 1)
