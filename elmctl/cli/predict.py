from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import InputError
from elmctl.files import format_path, refuse_overwriting_input

if TYPE_CHECKING:
    from elmctl.model.fitted import FittedModel
    from elmctl.targets.protocol import PredictionOptions


def open_model(path: Path) -> "FittedModel":
    """Load a model from its file or run folder, with a warning if that run is not complete."""
    from elmctl.model.file import load_model
    from elmctl.results.folder import REPLACED, model_folder, read_outline

    usable = model_folder(path)
    if usable != path:
        tell(
            "warning",
            f"{format_path(path)} has no new model yet, so this is that of {format_path(usable)}.",
        )
    model = load_model(usable)
    outline = read_outline(usable)
    status = outline.status if outline else None
    if status is not None and status != "complete":
        message = f"this run is {status}, so its model is only the best of the steps it made."
        if (usable / REPLACED).is_dir():
            message += f" The run that it was to replace is in {format_path(usable / REPLACED)}."
        tell("warning", message)
    return model


def check_options(asked: "PredictionOptions", model: "FittedModel", path: Path) -> None:
    """Refuse answers that the model cannot give, in a message that starts with its path."""
    try:
        model.targets.check_options(asked)
    except InputError as error:
        raise InputError(f"{format_path(path)}: {error}") from None


def predict(
    model: options.ModelPath,
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table of inputs, or - for standard input.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Default: standard output. A .parquet or .json ending sets the format.",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Copy this column of DATA in front. Repeatable."),
    ] = None,
    proba: Annotated[bool, typer.Option("--proba", help="Add each class's probability.")] = False,
    threshold: options.Threshold = None,
    positive: options.Positive = None,
    interval: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Add bounds that hold for this share of rows, as in 0.9."
        ),
    ] = None,
    scores: Annotated[bool, typer.Option("--scores", help="Add each class's raw score.")] = False,
    overrides: options.DataOverrides = None,
    form: Annotated[
        options.Format | None,
        typer.Option("--format", help="Default: csv, or by the ending of --out."),
    ] = None,
    threads: options.Threads = None,
) -> None:
    """Predict a row for every row of a table."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.display.pages.predict import Predictions, kept_column, prediction_texts
    from elmctl.display.prediction_file import require_writable, write_predictions
    from elmctl.display.result import print_text
    from elmctl.globs import matching_files
    from elmctl.model.predict import predict_file
    from elmctl.results.inputs import protect_result
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.tables.source import STANDARD_INPUT
    from elmctl.targets.protocol import PredictionOptions

    given = CommandSettings(overrides or ())
    reading = given.section("data", Reading)
    fitted = open_model(model)
    if reading.bad_rows == "skip":
        tell(
            "warning", "with data.bad_rows: skip, predictions may not line up with the file's rows."
        )
    asked = PredictionOptions(
        scores=scores,
        probabilities=proba,
        threshold=threshold,
        positive=positive,
        coverage=interval,
    )
    check_options(asked, fitted, model)
    if out:
        require_writable(out, form)
        tables = ["/dev/stdin"] if data == STANDARD_INPUT else matching_files(data)
        refuse_overwriting_input(out, tables, "an input")
        protect_result(model, out)
    with Workers(threads) as workers:
        outputs, table = predict_file(
            fitted, data, reading, MemoryBudget.for_one_pass(given.memory_limit), workers
        )
    kept = dict.fromkeys(kept_column(table, name) for name in keep or ())
    predictions = Predictions(fitted.targets, asked, outputs, table, list(kept))
    note(*table.source.located_notes(), *fitted.targets.notes(asked))
    if out is None or str(out) == "-":
        for text in prediction_texts(predictions, form or "csv"):
            print_text(text)
    else:
        write_predictions(out, predictions, form)
