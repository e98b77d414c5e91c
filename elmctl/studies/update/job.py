"""A whole update: read the new rows, score them, and learn them."""

from dataclasses import dataclass, replace

from elmctl.config.schema import Reading
from elmctl.data.encode_rows import with_scaled_targets
from elmctl.data.matching import read_labelled
from elmctl.metrics.protocol import Metric
from elmctl.model.fitted import FittedModel
from elmctl.rows.losses import Score
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.storage.spill import SpillStore
from elmctl.studies.diagnostics import Diagnosis, diagnose_update, sample_size
from elmctl.studies.update.state import UpdateState
from elmctl.tables.source import Source
from elmctl.text import listed
from elmctl.validation.scores import network_score

MOSTLY_DISTINCT = 0.2  # the most usual share at which a whole file of repeats cannot be chance


@dataclass(frozen=True, eq=False)
class NewRows:
    rows: Rows
    source: Source
    learnt_share: float = 0.0  # of those that equal a learnt row
    repeated: bool = False  # whether that is more than chance

    @classmethod
    def read(cls, path: str, reading: Reading, model: FittedModel, budget: Budget) -> "NewRows":
        store = SpillStore(budget.store)
        return cls(*read_labelled(path, reading, model.encoding, budget, store, to_learn=True))

    def checked_against(self, state: UpdateState, force: bool) -> "NewRows":
        """Refuse a file that was learnt already, in any format, and note one that partly was."""
        source, learnt = self.source, state.learnt
        share = learnt.share_of(with_scaled_targets(self.rows, state.target_scales))
        known = [own for own in source.parts or [source] if own.fingerprints & learnt.files]
        if known or (share == 1 and learnt.usual_share <= MOSTLY_DISTINCT):
            if not known:
                what = "these rows"
            elif source.parts:
                what = listed((own.name for own in known), 3)
            else:
                what = "this file"
            if not force:
                raise source.error(
                    f"the model has learnt {what} already. Give it new rows only, or add --force "
                    "to count these twice."
                )
            source.note(
                f"the model had learnt {what} already, so those rows now count twice and their "
                "error flatters it."
            )
        elif learnt.is_unusual(share):
            source.note(
                f"about {share:.0%} of the rows equal rows that the model had learnt. If this file "
                "includes earlier rows, they now count twice and their error flatters it; give "
                "`update` the new ones alone."
            )
        return replace(self, learnt_share=share, repeated=bool(known) or learnt.is_unusual(share))


@dataclass(frozen=True, eq=False)
class Update:
    new: NewRows
    forget: float
    score: Score  # on the new rows, before they were learnt
    diagnosis: Diagnosis  # with the updated model
    state: UpdateState

    @property
    def uncertainty(self) -> str:
        """What became of the probabilities or intervals."""
        if self.state.watch.refuted:
            return "doubted"
        if self.new.repeated:
            return "untested"
        return "kept" if len(self.state.watch.seen) else "refitted"


def update_model(
    model: FittedModel,
    state: UpdateState,
    new: NewRows,
    forget: float,
    metric: Metric,
    budget: Budget,
    workers: Workers,
) -> Update:
    rows, scaled = new.rows, with_scaled_targets(new.rows, state.target_scales)
    network = model.network.scaled(1 / state.target_scales)
    score = network_score(network, scaled, metric, budget, workers)

    updated, state = state.learn(model, rows, forget, budget, workers, new.repeated)
    learnt = state.learnt.with_rows(scaled, new.source.fingerprints, new.learnt_share)
    sample = rows[rows.scattered(sample_size(model.encoding, budget))]
    diagnosis = diagnose_update(model, updated, sample, workers)
    return Update(new, forget, score, diagnosis, replace(state, learnt=learnt))
