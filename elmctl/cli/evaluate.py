from contextlib import suppress
from math import isfinite
from typing import Annotated, Any

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import CHECK_FAILED, InputError
from elmctl.text import listed, quoted

_LIMIT = "METRIC=VALUE"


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
    from elmctl.cli.predict import answers_of, open_model
    from elmctl.config.load import Options
    from elmctl.config.schema import Reading
    from elmctl.display.pages.evaluate import evaluation_result
    from elmctl.display.wording import describe_limit
    from elmctl.metrics.measures import OfClasses, OfNumbers
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import Budget
    from elmctl.studies.evaluate import evaluate_file

    given, fitted = Options(overrides or ()), open_model(model)
    answers = answers_of(model, fitted, threshold=threshold, positive=positive)
    names = (OfClasses if fitted.encoding.labels else OfNumbers).NAMES
    limits = [_limit("--max", text, names) for text in most or ()]
    limits += [_limit("--min", text, names) for text in least or ()]
    reading, budget = given.section("data", Reading), Budget.for_one_pass(given.memory_limit)
    with Workers(threads) as workers:
        found = evaluate_file(answers, data, reading, importance, budget, workers)
    if fitted.encoding.labels and not fitted.calibration:
        found["notes"].append("this model has no probabilities; a new run of its config has them.")
    found["checks"] = checks = [
        _checked(limit, found["metrics"][limit["name"]]) for limit in limits
    ]
    evaluation_result(found).print(form)
    note(*found["notes"])
    for check in (missed := [check for check in checks if not check["passed"]]):
        tell("failed", describe_limit(check) + ".")
    if missed:
        raise typer.Exit(CHECK_FAILED)


def _limit(option: str, text: str, names: tuple[str, ...]) -> dict[str, Any]:
    name, _, number = (part.strip() for part in text.partition("="))
    with suppress(ValueError):
        if name in names and isfinite(limit := float(number)):
            return {"name": name, "limit": limit, "least": option == "--min"}
    raise InputError(f"{option} {quoted(text)}: write {_LIMIT}, with one of {listed(names)}.")


def _checked(limit: dict[str, Any], value: float | None) -> dict[str, Any]:
    """What cannot be measured has not passed."""
    sign = -1 if limit["least"] else 1
    return limit | {
        "value": value,
        "passed": value is not None and sign * value <= sign * limit["limit"],
    }
