"""Growing and pruning one model by hand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from elmctl.api.model import Model
from elmctl.api.settings import IN_MEMORY, config_of, matrix
from elmctl.arrays import Floats, Ints
from elmctl.config import limits
from elmctl.config.load import checked_entry
from elmctl.config.plan import step_sizes, would_leave_none
from elmctl.config.schema import Grow, Prune
from elmctl.data.dataset import build_dataset
from elmctl.data.from_arrays import table_of_arrays
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.model.fitted import FittedModel
from elmctl.rows.workers import Workers
from elmctl.schedule.replay import entry_style
from elmctl.schedule.stepper import Move, Workbench
from elmctl.storage.budget import Budget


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
                f"the engine {config.model.engine} is for comparisons. Use ldl, inverse or direct."
            )
        self._dataset = build_dataset(config, table_of_arrays(matrix(X, "X"), targets), Budget.of())
        unscored = config.model_copy(
            update={"validation": config.validation.model_copy(update={"method": "holdout"})}
        )
        plan = replace(loaded.plan, nodes_drawn=limits.NODES_DRAWN)
        self._bench = Workbench(unscored, plan, self._dataset, self._workers, {})
        self._steps, self._broken = 0, False
        self._model: Model | None = None
        self.drift = 0.0  # the backward error after the last step

    def grow(self, count: int, **settings: Any) -> Self:
        """Add nodes. `settings` are `candidates`, `activation`, `init` and `weight_scale`."""
        entry = checked_entry(Grow, {"grow": count, **settings})
        bench, count = self._bench, entry.grow
        drawn = entry.candidates or count
        if max(bench.nodes + count, drawn) > self._max_nodes:
            raise InputError(
                f"that is more than max_nodes={self._max_nodes}. Build the ELM with a larger one."
            )

        def change(move: Move) -> None:
            bench.draw_panel([entry_style(entry, bench.style)] * drawn)
            if drawn > count:
                bench.stage_best(move, count, drawn)
            else:
                bench.stage(count, several_steps=False)
            bench.grow(move, count, drawn)

        return self._step("grow", change)

    def prune(self, nodes: int | str | Sequence[int], by: str | None = None) -> Self:
        """Remove these ids, or a count or share by saliency, magnitude, random or newest."""
        entry = checked_entry(Prune, {"prune": np.asarray(nodes).tolist(), "by": by})
        amount = entry.prune
        if isinstance(amount, tuple) and (absent := set(amount) - set(self.node_ids.tolist())):
            raise InputError(f"the model holds no node {min(absent)}. See node_ids.")
        sizes = list(step_sizes(entry, self._bench.nodes))
        if would_leave_none(entry, self._bench.nodes, sizes):
            raise InputError(f"give a number of nodes below the model's {self._bench.nodes}.")
        return self._step("prune", lambda move: self._bench.prune(move, entry, sizes[0]))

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
        """In the shape of y."""
        predicted = self.model.predict(matrix(X, "X")).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted

    def _step(self, action: str, change: Callable[[Move], None]) -> Self:
        if self._broken:
            raise InputError(
                "an earlier step failed. `model` is the last sound one; build a new ELM to go on."
            )
        bench, self._broken = self._bench, True
        with self._workers:
            change(move := Move(self._steps + 1, action))
            bench.check([move])
            bench.check_condition(move)
        self._model = Model(FittedModel(bench.snapshot(move).network(), self._dataset.encoding))
        self._steps, self._broken, self.drift = move.number, False, move.solutions[0].drift
        return self
