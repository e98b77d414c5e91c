"""The work of `elmctl update`: reading a file of new rows, scoring them, and learning them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from elmctl.config.schema import Reading
from elmctl.data.columns.outliers import Place
from elmctl.data.matching import read_labelled
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.later_series import read_series_for_model
from elmctl.metrics.protocol import Metric
from elmctl.metrics.target_mapping import ErrorUnits
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import prediction_spans
from elmctl.rows.losses import Score
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.spill import SpillStore
from elmctl.studies.calibrate import max_sample_rows
from elmctl.studies.diagnostics import Diagnosis, diagnose_update
from elmctl.studies.forecast_diagnostics import latest_forecasts
from elmctl.studies.update.far_targets import FarTargets
from elmctl.studies.update.learn import learn_rows
from elmctl.studies.update.new_times import NewTimes
from elmctl.studies.update.repeats import Overlap
from elmctl.studies.update.state import UpdateState
from elmctl.tables.source import Source
from elmctl.targets.forecast import ForecastTargets
from elmctl.text import listed
from elmctl.validation.scores import score_network


@dataclass(frozen=True, eq=False)
class NewRows:
    """The encoded rows of an update's file, and their source, which collects notes about them.

    `describe_row` turns the number of an encoded row into its place in the file, such as "line 12".
    For a forecasting model, the rows are the new origins of the series in `times`.
    """

    rows: Rows
    source: Source
    describe_row: Place
    times: NewTimes | None = None

    @classmethod
    def read(
        cls,
        path: str,
        reading: Reading,
        model: FittedModel,
        load_state: Callable[[], UpdateState],
        budget: MemoryBudget,
    ) -> "NewRows":
        """Read a file with targets, and encode it as the model's training table was encoded.

        Only a forecast calls `load_state`. That may have to read the run's data again, which a
        faulty file should not have to wait for.
        """
        store = SpillStore(budget.store_bytes)
        if isinstance(model.encoding, ForecastEncoding):
            table = read_series_for_model(path, reading, model.encoding, budget)
            times = NewTimes.from_table(table, load_state().tails, model.encoding)
            return cls(times.rows(model.network, store), table.source, times.describe_value, times)
        rows, source, describe_row, _ = read_labelled(
            path, reading, model.encoding, budget, store, for_training=True
        )
        return cls(rows, source, describe_row)

    def refuse_or_note_repeats(self, overlap: Overlap, force: bool) -> None:
        """Refuse a file that the model has learnt already, unless `force` is set.

        A file that is forced, or that only seems to repeat some rows, gets a note on its source.
        """
        if overlap.is_certain:
            repeated = self._describe_known(overlap)
            if not force:
                raise self.source.error(
                    f"the model has learnt {repeated} already. Give it new rows only, or add "
                    "--force to count these twice."
                )
            self.source.note(
                f"the model had learnt {repeated} already, so those rows now count twice and their "
                "error flatters it."
            )
        elif overlap.exceeds_chance:
            self.source.note(
                f"about {overlap.share:.0%} of the rows equal rows that the model had learnt. If "
                "this file includes earlier rows, they now count twice and their error flatters "
                "it; give `update` the new ones alone."
            )

    def _describe_known(self, overlap: Overlap) -> str:
        """Name what was learnt before: "this file", some files of a pattern, or "these rows"."""
        if not overlap.known_fingerprints:
            return "these rows"
        if not self.source.parts:
            return "this file"
        known = [
            part for part in self.source.parts if part.fingerprints & overlap.known_fingerprints
        ]
        return listed((part.name for part in known), 3)


@dataclass(frozen=True, eq=False)
class Update:
    """The result of `elmctl update`.

    Attributes
    ----------
    score, diagnosis
        The model's error and metrics on the new rows, from before it learnt them.
    model, state
        The updated model, and the state for its next update.
    has_repeats
        Whether the model had learnt some of the rows before.
    """

    new: NewRows
    forget: float
    score: Score
    diagnosis: Diagnosis
    model: FittedModel
    state: UpdateState
    has_repeats: bool

    @property
    def uncertainty(self) -> str:
        """What became of the probabilities or intervals, in the word that the summary stores."""
        monitor = self.state.monitor
        assert monitor is not None
        if monitor.is_refuted:  # No rows, or too few or too alike, are there to fit them again.
            return "doubted"
        if self.has_repeats:
            return "untested"
        return "kept" if len(monitor.recent) else "refitted"


def update_model(
    model: FittedModel,
    state: UpdateState,
    new: NewRows,
    forget: float,
    review: Callable[[Overlap], None],
    review_far_targets: Callable[[FarTargets], None],
    metric: Metric,
    budget: MemoryBudget,
    workers: Workers,
) -> Update:
    """Learn a file's rows, and measure how the model did on them before. See `learn_rows`."""
    rows = new.rows
    updated = learn_rows(
        model,
        state,
        rows,
        fingerprints=new.source.fingerprints,
        forget=forget,
        review=review,
        review_far_targets=review_far_targets,
        budget=budget,
        workers=workers,
        times=new.times,
    )
    # The error is in the run's units, so that it can be compared with the run's expected error.
    scaling = state.target_scaling
    network = scaling.scale_network(model.network)
    mapping = model.encoding.target_mapping
    if new.times is None:
        metric = scaling.measuring_in_original_units(metric, mapping)
        sample = rows[rows.random_row_numbers(max_sample_rows(model.encoding, budget))]
        diagnosis = diagnose_update(model, updated.model, sample, workers)
    else:
        metric = replace(metric, units=ErrorUnits(mapping, scaling.divisors, scaling.divisors))
        diagnosis = _diagnose_new_origins(model, updated.model, rows, new.times, workers)
    score = score_network(network, scaling.scale_rows(rows), metric, budget, workers)
    return Update(
        new, forget, score, diagnosis, updated.model, updated.state, updated.overlap.has_repeats
    )


def _diagnose_new_origins(
    before: FittedModel, after: FittedModel, rows: Rows, times: NewTimes, workers: Workers
) -> Diagnosis:
    """Measure a model on new origins `before` it learnt them, and picture its forecast `after`."""
    assert isinstance(before.targets, ForecastTargets)
    blocks = (rows[span] for span in prediction_spans(before, len(rows)))
    errors = before.targets.measure_steps(
        (each, before.network.outputs(each.inputs)) for each in blocks
    )
    pictures = latest_forecasts(after, before, times.histories, workers)
    document = {
        "rows": "new",
        "count": len(rows),
        "forecasts": [picture.as_dict() for picture in pictures],
    }
    return Diagnosis({"new": errors.result()}, document)
