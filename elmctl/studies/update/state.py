"""What a model needs beside itself to take in new rows, and how it does so."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.data.encode_rows import with_class_weights
from elmctl.errors import InputError
from elmctl.fitting.sums import Batch, Sums
from elmctl.model.fitted import FittedModel
from elmctl.model.uncertainty import Predictions, Watch, are_uneven
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.studies.diagnostics import sample_size
from elmctl.studies.update.learnt import Learnt


@dataclass(frozen=True, eq=False)
class UpdateState:
    """Its size depends on the nodes, and not on the rows."""

    sums: Sums
    class_weights: Floats | None
    target_scales: Floats  # by output, what the run's metric divides the targets by
    watch: Watch
    learnt: Learnt

    @classmethod
    def of(cls, model: FittedModel, sums: Sums, config: Config, dataset: Dataset) -> "UpdateState":
        """After a run."""
        files = dataset.fingerprints
        learnt = Learnt.of(dataset.training, files["data"])
        if config.select.refit and dataset.validation is not None:
            learnt = learnt.with_rows(dataset.validation, files.get("validation", set()))
        validated = len(dataset.validation or dataset.training)
        # Probabilities or intervals that are missing or too sure make way for the first new ones.
        is_sound = (model.calibration or model.intervals) and not model.optimistic
        watch = Watch.anew(model, validated if is_sound else 0)
        return cls(sums, dataset.class_weights, dataset.target_scales, watch, learnt)

    def learn(
        self,
        model: FittedModel,
        rows: Rows,
        forget: float,
        budget: Budget,
        workers: Workers,
        repeated: bool = False,
    ) -> tuple[FittedModel, "UpdateState"]:
        """A new model and a new state. `repeated` rows are no fair test of its uncertainty."""
        sample = rows.scattered(sample_size(model.encoding, budget))
        counts = np.ones(len(sample)) if rows.weights is None else rows.weights[sample]
        if self.class_weights is not None:
            rows = with_class_weights(rows, self.class_weights, budget)
        batch = Batch(self.sums, model.network, rows, budget, workers)
        sums, watch = self.sums.added(batch, forget), self.watch
        if not repeated:
            predicted = Predictions(batch.outputs(sample), rows.targets[sample], counts)
            model, watch = watch.after(model, predicted, are_uneven(self.class_weights))
        network = sums.solved(model.network.layer)
        return replace(model, network=network), replace(self, sums=sums, watch=watch)


def require_share(forget: float, name: str) -> None:
    if not 0 < forget <= 1:
        raise InputError(
            f"{name} is {forget:g}, and must be above 0 and at most 1. It is the share of their "
            "weight that earlier rows keep: 1 forgets nothing, and 0.5 half."
        )
