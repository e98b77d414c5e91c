"""Growing and pruning one model by hand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from elmctl import limits
from elmctl.api.frames import has_names
from elmctl.api.model import Model
from elmctl.api.settings import IN_MEMORY, config_of, matrix
from elmctl.arrays import Floats, Ints
from elmctl.config.load import checked_entry
from elmctl.data.dataset import build_dataset
from elmctl.data.from_arrays import table_of_arrays
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.model.fitted import FittedModel
from elmctl.rows.workers import Workers
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.stepper import Stepper
from elmctl.storage.budget import Budget
from elmctl.studies.experiment import Experiment
from elmctl.studies.memory import plan_memory
from elmctl.text import listed, quoted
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
        self._flat = np.ndim(y) == 1
        targets = matrix(np.reshape(y, (-1, 1)) if self._flat else y, "y", gaps=False)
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
        self._names = list(cast(pd.DataFrame, X).columns) if has_names(X) else None
        table = table_of_arrays(matrix(X, "X"), targets, self._names)
        dataset = build_dataset(config, table, Budget.of())
        plan = replace(loaded.plan, nodes_drawn=limits.NODES_DRAWN)
        holding_out = config.validation.model_copy(update={"method": "holdout"})
        memory = plan_memory(config.model_copy(update={"validation": holding_out}), plan, dataset)
        setup = Experiment(config, plan, dataset, memory).setup(self._workers)
        setup = replace(setup, validator=NoValidation)
        # Not a method of ours, whose cycle of references would keep the large arrays alive.
        self._reported = reported = list[tuple[Step, Snapshot]]()
        self._stepper = Stepper(setup, Checkpoint.at_start(setup), lambda *s: reported.append(s))
        self._encoding, self._broken = dataset.encoding, False
        self._model: Model | None = None
        self.drift = 0.0  # the backward error after the last step

    def grow(self, count: int, **settings: Any) -> Self:
        """Add nodes. `settings` are the keys of a grow entry, such as `activation`."""
        action = checked_entry(Grow, {"grow": count, **settings})
        if max(self._stepper.nodes + action.grow, action.candidates or 0) > self._max_nodes:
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
        if action.would_leave_none(self._stepper.nodes):
            raise InputError(f"give a number of nodes below the model's {self._stepper.nodes}.")
        return self._step(action)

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
        if self._names and isinstance(X, pd.DataFrame) and has_names(X):
            if lacking := [quoted(name) for name in self._names if name not in X.columns]:
                raise InputError(f"X has no column {listed(lacking)}. Add or rename it.")
            X = X[list(dict.fromkeys(self._names))]
        predicted = self.model.predict(matrix(X, "X")).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted

    def _step(self, action: Action) -> Self:
        if self._broken:
            raise InputError(
                "an earlier step failed. `model` is the last sound one; build a new ELM to go on."
            )
        self._broken = True
        entry = Entry([action], 0, action.changes(self._stepper.nodes))
        with self._workers, self._workers.lent():
            for change in entry:
                self._stepper.step(change, entry)
            self._stepper.flush()
        step, snapshot = self._reported.pop()
        self._model = Model(FittedModel(snapshot.networks()[0], self._encoding))
        self._broken, self.drift = False, step.drift
        return self
