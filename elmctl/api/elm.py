"""Growing and pruning one model by hand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from elmctl import limits
from elmctl.api.frames import in_order, names_of
from elmctl.api.inputs import input_columns
from elmctl.api.model import Model, fitted_of
from elmctl.api.settings import IN_MEMORY, config_of, matrix
from elmctl.arrays import Floats, Ints
from elmctl.config.load import checked_entry
from elmctl.data.columns.weights import LEAST as LEAST_WEIGHT
from elmctl.data.dataset import build_dataset
from elmctl.data.from_arrays import require_rows, table_of_arrays
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.fitting.sums import Batch, Sums
from elmctl.model.fitted import FittedModel
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.stepper import Stepper
from elmctl.storage.budget import Budget
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.studies.experiment import Experiment
from elmctl.studies.memory import plan_memory
from elmctl.studies.update.state import require_share
from elmctl.validation.protocol import NoValidation


class ELM:
    """A regression of y on X whose weights stay exact as nodes come and go.

    y is (rows,) or (rows, outputs); NaN in X stands for a missing cell. `model` takes the keys of
    a config's `model:` section. Memory for `max_nodes` is reserved, and used as the model grows.
    """

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        max_nodes: int = 2000,
        scale: str = "standard",
        seed: int = 0,
        threads: int | None = None,
        **model: Any,
    ) -> None:
        self._flat, targets = np.ndim(y) == 1, _targets(y)
        loaded = config_of(
            {
                "data": {**IN_MEMORY, "scale": scale},
                "validation": {"method": "loo"},  # so that every row trains
                "model": model,
                "seed": seed,
                "schedule": [{"grow": max_nodes}],
            }
        )
        config, self._max_nodes, self._workers = loaded.config, max_nodes, Workers(threads)
        if ENGINES[config.model.engine].grows_only:
            raise InputError(
                f"the engine {config.model.engine} is for comparisons. Use ldl, the default."
            )
        self._names, self._target_names = names_of(X), names_of(y)
        table = table_of_arrays(matrix(X, "X"), targets, self._names)
        dataset = build_dataset(config, table, Budget.of())
        self._config, self._plan = config, replace(loaded.plan, nodes_drawn=limits.NODES_DRAWN)
        self._dataset, self._encoding = dataset, dataset.encoding
        setup = Experiment(config, self._plan, dataset, self._memory()).setup(self._workers)
        self._setup = replace(setup, validator=NoValidation)
        self._at = Checkpoint.at_start(self._setup)
        self._reported = list[tuple[Step, Snapshot]]()
        self._stepper: Stepper | None = None  # made for the first step on the rows as they are
        self._added: list[tuple[RowSet, float]] = []  # since then, each with its `forget`
        self._sums: Sums | None = None  # of all rows, while there is no stepper
        self._broken = False
        self._model: Model | None = None
        self.drift = 0.0  # the backward error after the last step

    def grow(self, count: int, **settings: Any) -> Self:
        """Add nodes. `settings` are the keys of a grow entry, such as `activation`."""
        action = checked_entry(Grow, {"grow": count, **settings})
        if max(len(self.node_ids) + action.grow, action.candidates or 0) > self._max_nodes:
            raise InputError(
                f"that is more than max_nodes={self._max_nodes}. Build the ELM with a larger one."
            )
        return self._step(action)

    def prune(self, nodes: int | str | Sequence[int], by: str | None = None) -> Self:
        """Remove these ids, or a count or share by saliency, magnitude, random or newest."""
        action = checked_entry(Prune, {"prune": np.asarray(nodes).tolist(), "by": by})
        amount = action.prune
        if isinstance(amount, tuple) and (absent := set(amount) - set(self.node_ids.tolist())):
            raise InputError(f"the model holds no node {min(absent)}. See node_ids.")
        if action.would_leave_none(len(self.node_ids)):
            raise InputError(f"give a number of nodes below the model's {len(self.node_ids)}.")
        return self._step(action)

    def add_rows(self, X: ArrayLike, y: ArrayLike, *, forget: float = 1.0) -> Self:
        """Take in more rows, at a cost that does not depend on the earlier ones.

        Those keep the share `forget` of their weight. The next grow or prune passes over all rows.
        """
        self._require_sound()
        require_share(forget, "forget")
        inputs = self._encoding.encoded(input_columns(self._matrix(X), self._encoding))[:]
        rows = RowSet(
            inputs, _targets(in_order(y, self._target_names, "y"), self._encoding.outputs)
        )
        require_rows("y", rows.targets, len(rows))
        if self._model:
            network, sums = fitted_of(self._model).network, self._sums
            if self._stepper:
                sums = Sums.of(self._stepper.system, self._dataset.target_scales)
            assert sums is not None
            with self._workers:
                batch = Batch(sums, network, rows, self._dataset.budget, self._workers)
                sums = sums.added(batch, forget)
                network = sums.solved(network.layer)
                self.drift = sums.backward_error(network.output_weights)
            self._model, self._sums = Model(FittedModel(network, self._encoding)), sums
        self._added.append((rows, forget))
        self._stepper = None
        return self

    @property
    def node_ids(self) -> Ints:
        """In order of creation, from 0, and never reused."""
        return self._model.node_ids if self._model else np.arange(0)

    @property
    def model(self) -> Model:
        """The model as it stands, which later steps leave alone."""
        if self._model is None:
            raise InputError("the model has no nodes yet. Call grow first.")
        return self._model

    def predict(self, X: ArrayLike) -> Floats:
        """In the shape of y. If both are DataFrames, its columns are found by their names."""
        predicted = self.model.predict(self._matrix(X)).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted

    def _matrix(self, X: ArrayLike) -> Floats:
        return matrix(in_order(X, self._names, "X"), "X")

    def _require_sound(self) -> None:
        if self._broken:
            raise InputError(
                "an earlier step failed. `model` is the last sound one; build a new ELM to go on."
            )

    def _step(self, action: Action) -> Self:
        self._require_sound()
        self._broken = True
        entry = Entry([action], 0, changes := action.changes(len(self.node_ids)))
        with self._workers, self._workers.lent():
            stepper = self._stepper = self._stepper or self._new_stepper()
            for change in entry:
                stepper.step(change, entry)
            stepper.flush()
        for (step, _), change in zip(self._reported, changes, strict=False):
            self._at.follow(step, change)
        step, snapshot = self._reported[-1]
        self._reported.clear()
        self._model = Model(FittedModel(snapshot.networks()[0], self._encoding))
        self._broken, self.drift = False, step.drift
        return self

    def _new_stepper(self) -> Stepper:
        """On all rows. Nodes are still drawn from the first ones, so an id keeps its meaning."""
        if self._added:
            rows = _joined([(self._dataset.training[:], 1.0), *self._added])
            self._dataset = replace(self._dataset, training=rows)
            self._setup = replace(self._setup, rows=self._dataset, memory=self._memory())
            self._added, self._sums = [], None
        # Not a method of ours, whose cycle of references would keep the large arrays alive.
        reported = self._reported
        return Stepper(self._setup, self._at, lambda *step: reported.append(step))

    def _memory(self) -> MemoryPlan:
        holding_out = self._config.validation.model_copy(update={"method": "holdout"})
        config = self._config.model_copy(update={"validation": holding_out})
        return plan_memory(config, self._plan, self._dataset)


def _targets(y: ArrayLike, outputs: int | None = None) -> Floats:
    return matrix(np.reshape(y, (-1, 1)) if np.ndim(y) == 1 else y, "y", outputs, gaps=False)


def _joined(batches: Sequence[tuple[RowSet, float]]) -> RowSet:
    """Each batch comes with what it multiplied the weights of the earlier ones by."""
    faded, share = [], 1.0
    for rows, forget in reversed(batches):
        weights = np.full(len(rows), share) if rows.weights is None else share * rows.weights
        faded.append(replace(rows, weights=weights, error_weights=None, units=None))
        share *= forget
    rows = RowSet.joined(faded[::-1])
    assert rows.weights is not None
    if (rows.weights == 1).all():
        return replace(rows, weights=None)
    # Rows stay in their places, which radial nodes refer to, however far they have faded.
    weights = np.maximum(rows.weights, LEAST_WEIGHT)
    return replace(rows, weights=weights, error_weights=weights)
