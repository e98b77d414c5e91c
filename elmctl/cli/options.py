"""The arguments and options that several commands share, as annotated types for Typer."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from elmctl.errors import InputError

DEFAULT_SEED_COUNT = 5  # of a sweep


class Format(StrEnum):
    """The values of --format."""

    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"


class FormatOrLatex(StrEnum):
    """The values of --format for the commands that can also print a LaTeX table."""

    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


class FigureFormat(StrEnum):
    """The values of --figure-format."""

    png = "png"
    svg = "svg"
    pdf = "pdf"


class Task(StrEnum):
    """The values of --task. With `auto`, the task is guessed from the target column."""

    auto = "auto"
    regression = "regression"
    classification = "classification"


ModelPath = Annotated[
    Path, typer.Argument(metavar="RUN_OR_MODEL", help="A run folder, or its model.npz.")
]
DataFile = Annotated[
    str, typer.Argument(metavar="DATA", help="A table: CSV, Excel, Parquet, ARFF, KEEL or LIBSVM.")
]
Targets = Annotated[
    list[str],
    typer.Option(
        "--target",
        metavar="COLUMN",
        help="The column to predict, by name or position from 1. Repeatable.",
    ),
]
TaskOption = Annotated[Task, typer.Option("--task", help="What kind of target it is.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
FormatOrLatexOption = Annotated[
    FormatOrLatex, typer.Option("--format", help="How to print the result.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a config key, as in model.ridge=1e-3. Repeatable.",
    ),
]
DataOverrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a guess about the file, as in data.decimal=comma. Repeatable.",
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Where results go. Default: a new numbered folder under runs/."
    ),
]
OutTable = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Default: standard output. A .parquet or .json ending sets the format.",
    ),
]
OutTableFormat = Annotated[
    Format | None, typer.Option("--format", help="Default: csv, or by the ending of --out.")
]
Interval = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Add bounds that hold for this share of rows, as in 0.9."),
]
FigureFolder = Annotated[
    Path | None,
    typer.Option("--figures", metavar="DIR", help="Also save each figure in this folder."),
]
FigureFormatOption = Annotated[
    FigureFormat, typer.Option("--figure-format", help="Of the saved figures.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the results that are there.")]
Threads = Annotated[
    int | None,
    typer.Option("--threads", metavar="N", min=1, max=1024, help="Cores to use. Default: all."),
]
Threshold = Annotated[
    float | None,
    typer.Option(
        metavar="P", help="Of two classes, predict the positive one from this probability on."
    ),
]
Positive = Annotated[
    str | None,
    typer.Option(metavar="LABEL", help="The positive class. Default: the second, or a rare one."),
]


def check_resume(resume: bool, out: Path | None, force: bool) -> None:
    """Raise InputError if --resume is given without --out, or together with --force."""
    if resume and out is None:
        raise InputError("--resume needs the folder to continue, as in --out runs/001.")
    if resume and force:
        raise InputError(
            "--resume keeps the folder's results and --force replaces them. Choose one."
        )
