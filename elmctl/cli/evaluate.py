"""`elmctl evaluate`: score a saved model on rows with targets, and check limits on the scores."""

from collections.abc import Mapping
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.cli.exits import exit_if_checks_failed
from elmctl.cli.forecast import start_position
from elmctl.cli.stored_runs import check_prediction_options, open_model
from elmctl.display.console import print_notes
from elmctl.errors import InputError
from elmctl.files import format_path

_LIMIT_SYNTAX = "METRIC=VALUE"


def evaluate(
    model: options.ModelPath,
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA", help="A table that includes the target column, or - for standard input."
        ),
    ],
    importance: Annotated[
        bool,
        typer.Option(
            "--importance", help="Also show how much the error grows when each column is shuffled."
        ),
    ] = False,
    upper_limits: Annotated[
        list[str] | None,
        typer.Option(
            "--max",
            metavar=_LIMIT_SYNTAX,
            help="Exit with code 1 if a metric is above its limit, as in rmse=5 or "
            "rmse:TARGET=5. Repeatable.",
        ),
    ] = None,
    lower_limits: Annotated[
        list[str] | None,
        typer.Option(
            "--min",
            metavar=_LIMIT_SYNTAX,
            help="Exit with code 1 if a metric is below its limit, as in auc=0.9 or "
            "recall:CLASS=0.8. Repeatable.",
        ),
    ] = None,
    threshold: options.Threshold = None,
    positive: options.Positive = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="For a forecasting model, start the backtest at this time. Default: where its "
            "training data ends.",
        ),
    ] = None,
    every: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="For a forecasting model, score a forecast from every Nth time only.",
        ),
    ] = None,
    overrides: options.DataOverrides = None,
    output_format: options.FormatOption = options.Format.table,
    threads: options.Threads = None,
) -> None:
    """Score a saved model on a table with known targets.

    A forecasting model is backtested: its forecasts from past times are compared with what
    happened.
    """
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.display.pages.evaluate import describe_check, evaluation_result
    from elmctl.forecasting.encoding import ForecastEncoding
    from elmctl.forecasting.later_series import read_series_for_model
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.backtest import backtest_table
    from elmctl.studies.evaluate import evaluate_file
    from elmctl.studies.metric_limits import parse_limit
    from elmctl.summaries.evaluation import Evaluation
    from elmctl.targets.protocol import PredictionOptions

    settings = CommandSettings(overrides or ())
    fitted = open_model(model)
    if fitted.is_forecast:
        unsuited = {
            "--importance": importance or None,
            "--threshold": threshold,
            "--positive": positive,
        }
        _refuse_options(unsuited, f"{format_path(model)} forecasts a series")
    else:
        unsuited = {"--from": start, "--every": every}
        _refuse_options(unsuited, f"{format_path(model)} predicts rows, and does not forecast")
    prediction_options = PredictionOptions(threshold=threshold, positive=positive)
    check_prediction_options(prediction_options, fitted, model)
    limits = [parse_limit("--max", text, fitted, importance) for text in upper_limits or ()]
    limits += [parse_limit("--min", text, fitted, importance) for text in lower_limits or ()]
    reading = settings.section("data", Reading)
    budget = MemoryBudget.for_one_pass(settings.memory_limit)

    with Workers(threads) as workers:
        if isinstance(fitted.encoding, ForecastEncoding):
            layout = fitted.encoding.layout
            first = None if start is None else start_position(start, layout.grid)
            table = read_series_for_model(data, reading, fitted.encoding, budget)
            fields = backtest_table(fitted, table, first, every or 1, workers)
        else:
            fields = evaluate_file(
                fitted, prediction_options, data, reading, importance, budget, workers
            )
    evaluation = Evaluation(**fields, checks=[])
    checks = [limit.check(evaluation) for limit in limits]

    evaluation_result(evaluation.model_copy(update={"checks": checks})).print(output_format)
    print_notes(*evaluation.notes)
    failed_checks = [check for check in checks if not check.passed]
    exit_if_checks_failed([describe_check(check) + "." for check in failed_checks])


def _refuse_options(values: Mapping[str, object], reason: str) -> None:
    """Raise InputError if any of these options, by flag, was given. `reason` says why none fits."""
    flags = [flag for flag, value in values.items() if value is not None]
    if flags:
        pronoun = "it" if len(flags) == 1 else "them"
        raise InputError(f"{reason}, so {' and '.join(flags)} cannot apply. Leave {pronoun} out.")
