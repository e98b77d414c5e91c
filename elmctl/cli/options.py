"""The arguments and options that several commands share, as annotated types for Typer."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from elmctl.errors import InputError

DEFAULT_SEED_COUNT = 5  # A sweep runs each setting with this many seeds.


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
TaskOption = Annotated[
    Task, typer.Option("--task", help="Whether the target is a number or a class.")
]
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
        help="Set how the file is read, as in data.decimal=comma. Repeatable.",
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="The folder for the results. Default: a new numbered folder under runs/.",
    ),
]
OutTable = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="The file to write. A name that ends in .parquet or .json sets the format. "
        "Default: standard output.",
    ),
]
OutTableFormat = Annotated[
    Format | None,
    typer.Option(
        "--format", help="The output format. Default: csv, unless --out ends in .parquet or .json."
    ),
]
Interval = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        help="Add a prediction interval that should contain this share of the true values, "
        "such as 0.9.",
    ),
]
FigureFolder = Annotated[
    Path | None,
    typer.Option("--figures", metavar="DIR", help="Also save each figure in this folder."),
]
FigureFormatOption = Annotated[
    FigureFormat, typer.Option("--figure-format", help="The file format for --figures.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace any results in the --out folder.")]
Threads = Annotated[
    int | None,
    typer.Option(
        "--threads", metavar="N", min=1, max=1024, help="How many CPU cores to use. Default: all."
    ),
]
Threshold = Annotated[
    float | None,
    typer.Option(
        metavar="P",
        help="With two classes, predict the positive one when its probability is at least P.",
    ),
]
Positive = Annotated[
    str | None,
    typer.Option(
        metavar="LABEL",
        help="Which of two classes is the positive one. Default: the second in sorted order, "
        "or usually the first if that has under a quarter of the rows.",
    ),
]


def check_resume(resume: bool, out: Path | None, force: bool) -> None:
    """Raise InputError if --resume is given without --out, or together with --force."""
    if resume and out is None:
        raise InputError("--resume needs the folder to continue, as in --out runs/001.")
    if resume and force:
        raise InputError(
            "--resume keeps the folder's results and --force replaces them. Choose one."
        )
