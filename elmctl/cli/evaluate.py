from contextlib import suppress
from math import isfinite
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import CHECK_FAILED, InputError
from elmctl.text import listed, quoted

if TYPE_CHECKING:
    from elmctl.summaries.evaluation import MetricCheck

_LIMIT = "METRIC=VALUE"


class _Limit(NamedTuple):
    """A limit on a measure, which is a lower one from --min or an upper one from --max."""

    measure: str
    value: float
    is_lower: bool


def evaluate(
    model: options.ModelPath,
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table with targets, or - for standard input.")
    ],
    importance: Annotated[
        bool, typer.Option("--importance", help="Add how much each column matters.")
    ] = False,
    most: Annotated[
        list[str] | None,
        typer.Option("--max", metavar=_LIMIT, help="Exit 1 above this, as in rmse=5. Repeatable."),
    ] = None,
    least: Annotated[
        list[str] | None,
        typer.Option("--min", metavar=_LIMIT, help="Exit 1 below this, as in auc=0.9. Repeatable."),
    ] = None,
    threshold: options.Threshold = None,
    positive: options.Positive = None,
    overrides: options.DataOverrides = None,
    form: options.FormatOption = options.Format.table,
    threads: options.Threads = None,
) -> None:
    """Score a saved model on rows with targets."""
    from elmctl.cli.predict import check_options, open_model
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.display.pages.evaluate import evaluation_result
    from elmctl.display.wording import describe_limit
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.evaluate import evaluate_file
    from elmctl.summaries.evaluation import Evaluation
    from elmctl.targets.protocol import PredictionOptions

    given, fitted = CommandSettings(overrides or ()), open_model(model)
    asked = PredictionOptions(threshold=threshold, positive=positive)
    check_options(asked, fitted, model)
    names = fitted.targets.metric_names
    limits = [_parse_limit("--max", text, names) for text in most or ()]
    limits += [_parse_limit("--min", text, names) for text in least or ()]
    reading, budget = given.section("data", Reading), MemoryBudget.for_one_pass(given.memory_limit)
    with Workers(threads) as workers:
        fields = evaluate_file(fitted, asked, data, reading, importance, budget, workers)
    evaluation = Evaluation(**fields, checks=[])
    checks = [_check_limit(limit, evaluation.metrics[limit.measure]) for limit in limits]
    evaluation_result(evaluation.model_copy(update={"checks": checks})).print(form)
    note(*evaluation.notes)
    missed = [check for check in checks if not check.passed]
    for check in missed:
        tell("failed", describe_limit(check, is_lower_limit=check.least) + ".")
    if missed:
        raise typer.Exit(CHECK_FAILED)


def _parse_limit(option: str, text: str, measures: tuple[str, ...]) -> _Limit:
    """Parse the METRIC=VALUE after --max or --min, where METRIC must be one of `measures`."""
    name, _, number = (part.strip() for part in text.partition("="))
    with suppress(ValueError):
        value = float(number)
        if name in measures and isfinite(value):
            return _Limit(name, value, is_lower=option == "--min")
    raise InputError(f"{option} {quoted(text)}: write {_LIMIT}, with one of {listed(measures)}.")


def _check_limit(limit: _Limit, measured: float | None) -> "MetricCheck":
    """Hold a measure's value against its limit. A value that could not be measured fails."""
    from elmctl.summaries.evaluation import MetricCheck

    if measured is None:
        passed = False
    elif limit.is_lower:
        passed = measured >= limit.value
    else:
        passed = measured <= limit.value
    return MetricCheck(
        name=limit.measure, limit=limit.value, least=limit.is_lower, value=measured, passed=passed
    )
