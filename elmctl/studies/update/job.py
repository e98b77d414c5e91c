"""A whole update: read the new rows, score them, and learn them."""

from dataclasses import dataclass, replace

from elmctl.config.schema import Reading
from elmctl.data.matching import read_labelled
from elmctl.metrics.protocol import Metric
from elmctl.model.fitted import FittedModel
from elmctl.rows.losses import Score
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.storage.paged import derived
from elmctl.storage.spill import SpillStore
from elmctl.studies.diagnostics import Diagnosis, diagnose_update, sample_size
from elmctl.studies.update.learnt import Learnt
from elmctl.studies.update.state import UpdateState
from elmctl.tables.source import Source
from elmctl.text import listed
from elmctl.validation.scores import network_score

REPEATED = 0.2  # the least share of rows that is worth a note


@dataclass(frozen=True, eq=False)
class NewRows:
    rows: Rows
    source: Source

    @classmethod
    def read(cls, path: str, reading: Reading, model: FittedModel, budget: Budget) -> "NewRows":
        store = SpillStore(budget.store)
        return cls(*read_labelled(path, reading, model.encoding, budget, store, to_learn=True))

    def check_against(self, learnt: Learnt, force: bool) -> None:
        """Refuse a file that was learnt already, and note rows that seem to have been."""
        source = self.source
        known = [own for own in source.parts or [source] if own.fingerprints & learnt.files]
        what = listed((own.name for own in known), 3) if source.parts else "this file"
        if known and not force:
            raise source.error(
                f"the model has learnt {what} already. Give it new rows only, or add --force to "
                "count these twice."
            )
        if known:
            source.note(
                f"the model had learnt {what} already, so its rows now count twice and their "
                "error flatters it."
            )
        elif (share := learnt.share_of(self.rows)) >= REPEATED:
            source.note(
                f"about {share:.0%} of the rows have the inputs of rows that the model had learnt. "
                "If this file includes earlier rows, they now count twice and their error "
                "flatters it; give `update` the new ones alone."
            )


@dataclass(frozen=True, eq=False)
class Update:
    new: NewRows
    forget: float
    score: Score  # on the new rows, before they were learnt
    diagnosis: Diagnosis  # with the updated model
    state: UpdateState

    @property
    def refitted_uncertainty(self) -> bool:
        return not len(self.state.watch.seen)


def update_model(
    model: FittedModel,
    state: UpdateState,
    new: NewRows,
    forget: float,
    metric: Metric,
    budget: Budget,
    workers: Workers,
) -> Update:
    rows, scales = new.rows, state.target_scales
    scaled = replace(rows, targets=derived(rows.targets, lambda own: own / scales))
    score = network_score(model.network.scaled(1 / scales), scaled, metric, budget, workers)

    updated, state = state.learn(model, rows, forget, budget, workers)
    state = replace(state, learnt=state.learnt.with_rows(rows, new.source.fingerprints))
    sample = rows[rows.scattered(sample_size(model.encoding, budget))]
    diagnosis = diagnose_update(model, updated, sample, workers)
    return Update(new, forget, score, diagnosis, state)
