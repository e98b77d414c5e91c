"""The boosting rival: histogram gradient boosting, as LightGBM does it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.studies.rivals.grid import Axis, Settings
from elmctl.studies.rivals.protocol import FitContext, Predictor, Rival, scores_of_all_classes
from elmctl.studies.rivals.sizes import Sizes, rounded_limit
from elmctl.studies.rivals.splits import Examples

LEARNING_RATE = 0.15
LEAVES = Axis("leaves", base=2, lowest=1, highest=7, start=3)
ROUNDS = Axis("rounds", base=2, lowest=2, highest=10, start=5)
# A round has a tree for each class, and error rates level off sooner than squared errors do.
CLASS_ROUNDS = replace(ROUNDS, highest=8)
# A leaf holds at least this share of the rows, within these bounds. scikit-learn's default of 20
# rows leaves a small table hardly any splits.
LEAF_SHARE = 0.01
MIN_LEAF_ROWS = 2
MAX_LEAF_ROWS = 20
# Without a penalty, leaves of a rare class take huge steps, and the fit can diverge.
CLASS_LEAF_PENALTY = 0.1
# The most cells that one round may pass over, in all its trees and on every split together.
MAX_CELLS_PER_ROUND = 1e8
# A tree that is being grown has a histogram of 256 bins of 20 bytes for each leaf and input.
HISTOGRAM_BYTES = 256 * 20
# scikit-learn takes seeds below this.
SEED_COUNT = 2**32


class Boosting(Rival):
    """Gradient-boosted trees. Several targets get a model each, with the same settings."""

    def method(self, task: str) -> str:
        return f"histogram gradient boosting with a learning rate of {LEARNING_RATE}"

    def axes(self, task: str) -> list[Axis]:
        return [LEAVES, CLASS_ROUNDS if task == "classification" else ROUNDS]

    def time_obstacle(self, sizes: Sizes) -> str | None:
        trees_per_round = 1 if sizes.has_classes and sizes.outputs == 2 else sizes.outputs
        cells_per_row = sizes.splits * trees_per_round * sizes.inputs
        limit = rounded_limit(MAX_CELLS_PER_ROUND / cells_per_row)
        if sizes.rows <= limit:
            return None
        return (
            f"boosting on {sizes.rows:,} rows would take too long; "
            f"the limit for this table is {limit:,}"
        )

    def working_bytes(self, sizes: Sizes) -> int:
        return HISTOGRAM_BYTES * int(LEAVES.value(LEAVES.highest)) * sizes.inputs

    def fit(
        self, examples: Examples, candidates: list[Settings], context: FitContext
    ) -> Iterator[Predictor]:
        """Keep one set of models for each size of tree, and add rounds only as they are needed."""
        targets = [examples.labels] if examples.has_classes else list(examples.targets.T)
        weights = examples.weights_or_none
        for leaves, group in groupby(candidates, key=itemgetter(LEAVES.name)):
            round_counts = [int(settings[ROUNDS.name]) for settings in group]
            if leaves not in context.models:
                context.models[leaves] = [
                    _new_model(examples, int(leaves), context.seed) for _ in targets
                ]
            models = context.models[leaves]
            for model, target in zip(models, targets, strict=True):
                if getattr(model, "n_iter_", 0) < max(round_counts):
                    model.set_params(max_iter=max(round_counts))
                    model.fit(examples.inputs, target, weights)
            for rounds in round_counts:
                if examples.has_classes:
                    yield partial(_probabilities, models[0], rounds, examples.targets.shape[1])
                else:
                    yield partial(_predictions, models, rounds)


def _new_model(examples: Examples, leaves: int, seed: int) -> Any:
    """Return an unfitted model. It must not stop early, which would hold out rows of its own."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    kind = HistGradientBoostingClassifier if examples.has_classes else HistGradientBoostingRegressor
    return kind(
        learning_rate=LEARNING_RATE,
        max_leaf_nodes=leaves,
        min_samples_leaf=int(np.clip(LEAF_SHARE * len(examples), MIN_LEAF_ROWS, MAX_LEAF_ROWS)),
        l2_regularization=CLASS_LEAF_PENALTY if examples.has_classes else 0.0,
        early_stopping=False,
        warm_start=True,
        random_state=seed % SEED_COUNT,
    )


def _predictions(models: list[Any], rounds: int, inputs: Floats) -> Floats:
    return np.column_stack([_stage(model.staged_predict(inputs), rounds) for model in models])


def _probabilities(model: Any, rounds: int, class_count: int, inputs: Floats) -> Floats:
    probabilities = _stage(model.staged_predict_proba(inputs), rounds)
    return scores_of_all_classes(probabilities, model.classes_, class_count)


def _stage(stages: Iterator[Floats], rounds: int) -> Floats:
    """Return the predictions after this many rounds, given those after each round."""
    return next(islice(stages, rounds - 1, None))
