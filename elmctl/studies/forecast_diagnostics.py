"""A finished forecasting model's errors by step ahead, and the forecasts that its report shows."""

from dataclasses import replace

import numpy as np

from elmctl.arrays import Ints
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.metrics.measures import Measures
from elmctl.model.fitted import FittedModel
from elmctl.model.forecast import forecast_history
from elmctl.rows.workers import Workers
from elmctl.studies.diagnostics import Diagnosis
from elmctl.summaries.forecast import ForecasterErrors, ForecastSummary, PicturedForecast
from elmctl.targets.forecast import ForecastTargets, StepErrors
from elmctl.validation.predictions import HeldOutPredictions

MODEL = "model"  # its name among the naive forecasts
MAX_PICTURED_SERIES = 4
PICTURED_COVERAGE = 0.9
# A picture shows this many horizons of history, within the two limits on its number of times.
PICTURED_HORIZONS = 5
MIN_PICTURED_TIMES = 64
MAX_PICTURED_TIMES = 2000


def diagnose_forecast(
    dataset: ForecastDataset, model: FittedModel, held_out: HeldOutPredictions, workers: Workers
) -> Diagnosis:
    """Measure a calibrated model on all validated origins, and on any test origins."""
    targets = model.targets
    assert isinstance(targets, ForecastTargets)
    validated = map(held_out.predict_validated_rows, held_out.rows.spans())
    errors = {"validation": targets.measure_steps(validated)}
    if dataset.test is not None:
        blocks = (dataset.test[span] for span in dataset.test.spans())
        tested = ((rows, model.network.outputs(rows.inputs)) for rows in blocks)
        errors["test"] = targets.measure_steps(tested)

    by_part = {}
    measures: dict[str, Measures | None] = {"test": None}
    for part, model_errors in errors.items():
        naive_errors = {name: scores.by_step[part] for name, scores in dataset.naive.items()}
        by_part[part] = forecaster_errors({MODEL: model_errors, **naive_errors}, dataset.metric)
        measures[part] = model_errors.result()
    plan = dataset.encoding.plan
    layout = dataset.encoding.layout
    summary = ForecastSummary(
        horizon=plan.horizon,
        step=str(layout.grid.step),
        time=layout.time,
        known=list(layout.known),
        series=len(dataset.histories),
        seasons=list(plan.seasons),
        baseline=dataset.baseline_name,
        validation=by_part["validation"],
        test=by_part.get("test"),
    )

    # A picture of times whose values are known must come from a network that has not learnt them.
    unseeing = replace(model, network=held_out.networks[0 if dataset.test else -1])
    pictures = latest_forecasts(model, unseeing, dataset.histories, workers)
    document = {
        "rows": "validation" if dataset.validation else "out-of-fold",
        "count": errors["validation"].origin_count,
        "forecasts": [picture.as_dict() for picture in pictures],
    }
    return Diagnosis(measures, document, summary)


def forecaster_errors(errors: dict[str, StepErrors], metric: str) -> list[ForecasterErrors]:
    """Return the records of several forecasters' errors in one metric, from their sums by name."""
    return [
        ForecasterErrors(name=name, error=sums.overall(metric), by_step=sums.by_step(metric))
        for name, sums in errors.items()
    ]


def latest_forecasts(
    model: FittedModel, unseeing: FittedModel, histories: list[History], workers: Workers
) -> list[PicturedForecast]:
    """Return the latest possible forecast of the first few series that go on the longest.

    The `model` forecasts from the end of a history. If known columns do not reach far enough for
    that, an earlier origin is forecast by `unseeing`, which has not learnt the latest values.
    """
    encoding = model.encoding
    assert isinstance(encoding, ForecastEncoding)
    pictures = []
    for history in sorted(histories, key=lambda history: -history.end):
        origins = history.origins(encoding.plan.min_history)
        origins = origins[origins + encoding.plan.horizon < history.known_length()]
        if len(origins):
            origin = int(origins[-1])
            forecaster = model if origin == len(history) - 1 else unseeing
            picture = picture_forecast(forecaster, history, origin, workers)
            if np.isfinite(picture.forecast).all():
                pictures.append(picture)
        if len(pictures) == MAX_PICTURED_SERIES:
            break
    return pictures


def origin_to_picture(
    histories: list[History], origins: list[Ints], horizon: int
) -> tuple[History, int]:
    """Choose one of the origins that were forecast, which are indices into each history.

    It is of the first series that has any. Of a backtest's origins it is the last that a whole
    horizon of history follows, or failing that the first, so that actual values can be shown.
    """
    history, candidates = next(
        pair for pair in zip(histories, origins, strict=True) if len(pair[1])
    )
    followed = candidates[candidates + horizon < len(history)]
    return history, int(followed[-1] if len(followed) else candidates[0])


def picture_forecast(
    model: FittedModel,
    history: History,
    origin: int,
    workers: Workers,
    coverage: float | None = PICTURED_COVERAGE,
) -> PicturedForecast:
    """Return the forecast from one origin, an index into the history, with the values around it.

    The band is left out if too few origins were validated for that coverage, or if it overflows.
    """
    encoding = model.encoding
    targets = model.targets
    assert isinstance(encoding, ForecastEncoding) and isinstance(targets, ForecastTargets)
    if coverage and not (targets.intervals and coverage <= targets.intervals[0].levels[-1]):
        coverage = None
    ((values,),) = forecast_history(model, history, np.array([origin]), coverage, workers)
    if not np.isfinite(values).all():
        coverage = None

    plan = encoding.plan
    length = max(PICTURED_HORIZONS * plan.horizon, 2 * plan.shortest_season, MIN_PICTURED_TIMES)
    first = max(0, origin + 1 - min(length, MAX_PICTURED_TIMES))
    shown = np.arange(first, min(len(history), origin + 1 + plan.horizon))
    grid = encoding.layout.grid
    return PicturedForecast(
        series=history.name,
        times=list(grid.labels(history.start + shown)),
        values=[None if np.isnan(value) else value for value in history.target[shown].tolist()],
        forecast_times=list(grid.labels(history.start + origin + 1 + np.arange(plan.horizon))),
        forecast=values[0].tolist(),
        coverage=coverage,
        low=values[1].tolist() if coverage else [],
        high=values[2].tolist() if coverage else [],
    )
