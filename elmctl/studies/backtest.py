"""Scoring a saved forecasting model on the history in a file, beside the naive forecasts."""

from collections import defaultdict
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.later_origins import count_learnt_origins, origins_to_score
from elmctl.forecasting.reading import SeriesTable
from elmctl.forecasting.rows import OriginBlock, origin_blocks
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import prediction_spans
from elmctl.progress import track_rows
from elmctl.rows.workers import Workers
from elmctl.studies.evaluate import MAX_OUTPUT
from elmctl.studies.forecast_diagnostics import MODEL, forecaster_errors
from elmctl.summaries.evaluation import BacktestSummary
from elmctl.targets.forecast import FORECAST_METRICS, StepErrors
from elmctl.text import listed


def backtest_table(
    model: FittedModel, table: SeriesTable, start: int | None, every: int, workers: Workers
) -> dict[str, Any]:
    """Return a forecasting model's errors on a table, as `elmctl evaluate --format json` has them.

    `start` and `every` choose the origins, as in `origins_to_score`.

    Raises
    ------
    InputError
        If the table has no origin to score, or a forecast overflows.
    """
    encoding = model.encoding
    assert isinstance(encoding, ForecastEncoding)
    origins = origins_to_score(table, encoding, start, every)
    errors = _sum_errors(model, table, origins, workers)
    pairs = zip(table.histories, origins, strict=True)
    positions = np.concatenate([history.start + each for history, each in pairs])
    first_origin, last_origin, learnt_until = encoding.layout.grid.labels(
        np.array([positions.min(), positions.max(), encoding.learnt_until])
    )
    summary = BacktestSummary(
        horizon=encoding.plan.horizon,
        series=sum(len(each) > 0 for each in origins),
        first_origin=first_origin,
        last_origin=last_origin,
        every=every,
        learnt_until=learnt_until,
        in_sample_origins=count_learnt_origins(table, origins, encoding),
        errors={metric: forecaster_errors(errors, metric) for metric in FORECAST_METRICS},
    )
    return {
        "file": table.source.name,
        "task": model.targets.task,
        "weighted": False,
        **errors[MODEL].result(),
        "forecast": summary,
        "notes": [*table.source.located_notes(), *_notes_on_naive_forecasts(errors)],
    }


def _sum_errors(
    model: FittedModel, table: SeriesTable, origins: list[Ints], workers: Workers
) -> dict[str, StepErrors]:
    """Return, by name, the errors of the model and then of each naive forecast."""
    encoding = model.encoding
    assert isinstance(encoding, ForecastEncoding)

    def forecast_block(block: OriginBlock) -> Floats:
        inputs = block.rows.inputs
        pieces = [inputs[span] for span in prediction_spans(model, len(inputs))]
        return np.vstack(list(workers.map(model.network.outputs, pieces)))

    errors: dict[str, StepErrors] = defaultdict(lambda: StepErrors(encoding.target_mapping))
    with track_rows("forecasting", sum(map(len, origins))) as work:
        for block in origin_blocks(encoding, table.histories, origins):
            by_name = {MODEL: forecast_block(block), **block.naive_outputs}
            if not all(
                (np.abs(a) < MAX_OUTPUT).all() for a in (by_name[MODEL], block.rows.targets)
            ):
                raise table.source.error("a forecast overflows. Look for a huge value.")
            for name, outputs in by_name.items():
                errors[name].add(outputs, block.rows)
            work.advance(len(block.rows))
    return errors


def _notes_on_naive_forecasts(errors: dict[str, StepErrors]) -> list[str]:
    """Return a note for each naive forecast that the model does not beat in every metric."""
    notes = []
    for name, naive in errors.items():
        lost = [
            each for each in FORECAST_METRICS if errors[MODEL].overall(each) >= naive.overall(each)
        ]
        if name != MODEL and lost:
            notes.append(
                f"on these origins the model is no better than the {name} forecast, by "
                f"{listed(lost)}."
            )
    return notes
