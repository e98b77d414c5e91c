"""`elmctl predict`: apply a saved model to the rows of a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.stored_runs import check_prediction_options, open_model
from elmctl.display.console import print_message, print_notes
from elmctl.files import refuse_overwriting_input

if TYPE_CHECKING:
    from elmctl.display.pages.predict import PredictionTable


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
    output_format: Annotated[
        options.Format | None,
        typer.Option("--format", help="Default: csv, or by the ending of --out."),
    ] = None,
    threads: options.Threads = None,
) -> None:
    """Predict a row for every row of a table."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.display.pages.predict import PredictionTable, find_kept_column
    from elmctl.model.predict import predict_file
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.targets.protocol import PredictionOptions

    settings = CommandSettings(overrides or ())
    reading = settings.section("data", Reading)
    fitted = open_model(model)
    if reading.bad_rows == "skip":
        print_message(
            "warning", "with data.bad_rows: skip, predictions may not line up with the file's rows."
        )
    prediction_options = PredictionOptions(
        scores=scores,
        probabilities=proba,
        threshold=threshold,
        positive=positive,
        coverage=interval,
    )
    check_prediction_options(prediction_options, fitted, model)
    if out is not None:
        _check_destination(out, output_format, data, model)

    with Workers(threads) as workers:
        budget = MemoryBudget.for_one_pass(settings.memory_limit)
        outputs, table = predict_file(fitted, data, reading, budget, workers)
    # A column that --keep names twice is copied once.
    kept_columns = list(dict.fromkeys(find_kept_column(table, name) for name in keep or ()))
    predictions = PredictionTable(fitted.targets, prediction_options, outputs, table, kept_columns)
    print_notes(*table.source.located_notes(), *fitted.targets.notes(prediction_options))
    _print_or_save(predictions, out, output_format)


def _check_destination(
    out: Path, output_format: str | None, data_path: str, model_path: Path
) -> None:
    """Raise InputError if the predictions must not be written to `out`, before any are computed.

    The file's format must be one that elmctl can write. The file must not be the input table, the
    model, or another file of the model's run.
    """
    from elmctl.display.prediction_file import require_supported_format
    from elmctl.globs import matching_files
    from elmctl.results.inputs import protect_result
    from elmctl.tables.source import STANDARD_INPUT

    require_supported_format(out, output_format)
    # Standard input may be redirected from the very file that --out names.
    input_files = ["/dev/stdin"] if data_path == STANDARD_INPUT else matching_files(data_path)
    refuse_overwriting_input(out, input_files, "an input")
    protect_result(model_path, out)


def _print_or_save(
    predictions: "PredictionTable", out: Path | None, output_format: str | None
) -> None:
    """Write the predictions to the file `out`, or to standard output if that is None or "-".

    Without an `output_format`, standard output gets CSV, and a file's ending decides its format.
    """
    from elmctl.display.pages.predict import format_predictions
    from elmctl.display.prediction_file import write_predictions
    from elmctl.display.result import print_text

    if out is None or str(out) == "-":
        for text in format_predictions(predictions, output_format or "csv"):
            print_text(text)
    else:
        write_predictions(out, predictions, output_format)
