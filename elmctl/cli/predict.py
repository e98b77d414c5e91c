"""`elmctl predict`: apply a saved model to the rows of a table."""

from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.cli.prediction_output import check_destination, print_or_save
from elmctl.cli.stored_runs import check_prediction_options, open_model
from elmctl.display.console import print_message, print_notes
from elmctl.files import format_path


def predict(
    model: options.ModelPath,
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table of inputs, or - for standard input.")
    ],
    out: options.OutTable = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Copy this column of DATA, such as an id, into the output. Repeatable.",
        ),
    ] = None,
    proba: Annotated[bool, typer.Option("--proba", help="Add each class's probability.")] = False,
    threshold: options.Threshold = None,
    positive: options.Positive = None,
    interval: options.Interval = None,
    scores: Annotated[bool, typer.Option("--scores", help="Add each class's raw score.")] = False,
    explain: Annotated[
        bool,
        typer.Option("--explain", help="Add how much each column contributes to each prediction."),
    ] = False,
    overrides: options.DataOverrides = None,
    output_format: options.OutTableFormat = None,
    threads: options.Threads = None,
) -> None:
    """Predict the target for every row of a table."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.data.matching import read_matching
    from elmctl.display.pages.predict import PredictionTable, find_kept_column
    from elmctl.model.explain import NO_BACKGROUND_NOTE, explain_columns
    from elmctl.model.predict import predict_columns
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.targets.protocol import PredictionOptions

    settings = CommandSettings(overrides or ())
    reading = settings.section("data", Reading)
    fitted = open_model(model)
    fitted.refuse_if_forecast(format_path(model), "Use `elmctl forecast` in place of `predict`.")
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
        explains=explain,
    )
    check_prediction_options(prediction_options, fitted, model)
    if out is not None:
        check_destination(out, output_format, data, model)

    with Workers(threads) as workers:
        budget = MemoryBudget.for_one_pass(settings.memory_limit)
        file = read_matching(data, reading, fitted.encoding, budget, with_targets=False)
        table = file.table
        # A column that --keep names twice is copied once.
        kept_columns = list(dict.fromkeys(find_kept_column(table, name) for name in keep or ()))
        outputs = predict_columns(fitted, file.inputs, budget, workers, table.error)
        explanations = None
        if explain:
            explanations = explain_columns(fitted, file.inputs, prediction_options, budget, workers)
            if fitted.background is None:
                print_notes(NO_BACKGROUND_NOTE)
    predictions = PredictionTable(
        fitted.targets, prediction_options, outputs, table, kept_columns, explanations
    )
    print_notes(*table.source.located_notes(), *fitted.targets.notes(prediction_options))
    print_or_save(predictions, out, output_format)
