"""Growing and pruning one model by hand."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from elmctl import limits
from elmctl.api.arrays import ARRAY_DATA_KEYS, checked_matrix, checked_targets
from elmctl.api.elm_pickle import Origin, SavedELM, pack_elm, unpack_elm
from elmctl.api.frames import column_names, in_training_order
from elmctl.api.inputs import input_columns
from elmctl.api.model import Model
from elmctl.api.new_rows import batch_fingerprints, warn_of_far_targets, warn_of_repeats
from elmctl.arrays import Floats, Ints
from elmctl.config.fragments import check_single_step
from elmctl.config.load import config_from_python
from elmctl.data.build_dataset import build_dataset
from elmctl.data.columns.weights import MIN_WEIGHT
from elmctl.data.from_arrays import require_row_count, table_from_arrays
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.fitting.sums import SufficientStatistics
from elmctl.model.fitted import FittedModel
from elmctl.nodes.trained import untrainable_complaint
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.stepper import Stepper
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.studies.experiment import Experiment
from elmctl.studies.memory import plan_memory
from elmctl.studies.update.far_targets import target_extremes
from elmctl.studies.update.learn import check_forget, learn_rows
from elmctl.studies.update.repeats import LearntRows
from elmctl.studies.update.state import UpdateState
from elmctl.validation.protocol import NoValidation


class ELM:
    """A regression whose output weights stay exact while you add and remove nodes and rows.

    It starts without hidden nodes, so call `grow` first. All rows train, and none validates. It
    can be pickled at any point, together with its rows, and the copy goes on as this one would.

    Parameters
    ----------
    X : array or DataFrame of shape (rows, columns)
        The inputs, as numbers, with NaN for a missing cell.
    y : array of shape (rows,) or (rows, targets)
        The targets.
    max_nodes : int, default 2000
        The most nodes that the model may hold. Their memory is reserved, and used as it grows.
    scale : {"standard", "minmax", "symmetric", "none"}, default "standard"
        How the columns of X are scaled.
    seed : int, default 0
        The seed of the nodes.
    threads : int, optional
        The number of cores to use. By default all are used.
    **model
        Keys of a config's `model` section, such as `activation` and `ridge`.

    Attributes
    ----------
    drift : float
        The backward error of the weights after the latest change. A fresh solve leaves a few times
        1e-16.

    Raises
    ------
    InputError
        If the data or a setting is at fault.

    Examples
    --------
    >>> elm = ELM(X, y, activation="relu", ridge=1.0)
    >>> elm.grow(300).prune(200).predict(X_new)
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
        """Check and encode the data, and set up a model that has no hidden nodes yet."""
        origin = Origin(
            targets=checked_targets(y),
            inputs=checked_matrix(X, "X"),
            input_names=column_names(X),
            target_names=column_names(y),
            has_flat_targets=np.ndim(y) == 1,
            max_nodes=max_nodes,
            scale=scale,
            seed=seed,
            threads=threads,
            model_settings=model,
        )
        self._start_from(origin)

    def _start_from(self, origin: Origin) -> None:
        """Check the settings, encode the first rows, and set every attribute for an empty model."""
        # This class reuses the code that runs a config, which needs a validation method and a
        # schedule. Both are placeholders. Leave-one-out ("loo") is named because it holds out no
        # rows, and `NoValidation` replaces it below. The grow entry is never run: it only serves to
        # check `max_nodes`, and to plan the memory for that many nodes.
        loaded = config_from_python(
            {
                "data": {**ARRAY_DATA_KEYS, "scale": origin.scale},
                "validation": {"method": "loo"},
                "model": origin.model_settings,
                "seed": origin.seed,
                "schedule": [{"grow": origin.max_nodes}],
            }
        )
        if loaded.plan.is_provisional:
            raise InputError(f"max_nodes must be a whole number, not {origin.max_nodes!r}.")
        config = loaded.config
        self._workers = Workers(origin.threads)
        if ENGINES[config.model.engine].grows_only:
            raise InputError(
                f"the engine {config.model.engine} is for comparisons. Use ldl, the default."
            )
        if ENGINES[config.model.engine].reads_factor:
            raise InputError(
                f"an ELM cannot use the engine {config.model.engine}, since it needs the normal "
                "equations to take in rows. Use elmctl.run or an estimator with a schedule."
            )
        self._config = config
        # With every setting spelt out, a pickle means the same if a default ever changes.
        self._origin = replace(origin, model_settings=config.model.model_dump(mode="json"))
        # Growing and pruning by hand may draw many more nodes than the model holds at one time.
        self._plan = replace(loaded.plan, nodes_drawn=limits.MAX_NODES_DRAWN)
        table = table_from_arrays(origin.inputs, origin.targets, origin.input_names)
        self._dataset = build_dataset(config, table, MemoryBudget.from_limit())
        self._first_fingerprints = batch_fingerprints(origin.inputs, origin.targets)
        experiment = Experiment(config, self._plan, self._dataset, self._plan_memory())
        self._setup = replace(experiment.setup(self._workers), validator=NoValidation)

        # The stepper holds the equations of the current rows. Adding rows discards it, and the next
        # step builds a new one from the checkpoint, which knows the current nodes.
        self._stepper: Stepper | None = None
        self._checkpoint = Checkpoint.at_start(self._setup)
        self._reported_steps: list[tuple[Step, Snapshot]] = []
        # These batches are not in the dataset yet. Each comes with its forgetting factor.
        self._pending_batches: list[tuple[RowSet, float]] = []
        self._sums: SufficientStatistics | None = None  # of all rows, while there is no stepper
        self._learnt: LearntRows | None = None  # made when the first rows are added
        self._target_extremes: Floats | None = target_extremes(self._dataset.training)
        self._model: Model | None = None
        self._has_failed = False
        self.drift = 0.0

    def __getstate__(self) -> dict[str, Any]:
        """Return the rows, the record of the nodes and the model, in a versioned form."""
        rows = self._all_rows()
        first_count = len(self._origin.inputs)
        saved = SavedELM(
            origin=self._origin,
            checkpoint=self._checkpoint,
            added_rows=rows[first_count:] if len(rows) > first_count else None,
            first_rows_weight=1.0 if rows.weights is None else float(rows.weights[0]),
            learnt=self._learnt,
            model=self._model,
            drift=self.drift,
            has_failed=self._has_failed,
        )
        return pack_elm(saved)

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        """Restore a pickled `ELM`. Its equations are built when its next change needs them."""
        saved = unpack_elm(pickled)
        self._start_from(saved.origin)
        self._checkpoint = saved.checkpoint
        if saved.added_rows is not None:
            self._pending_batches = [(saved.added_rows, saved.first_rows_weight)]
            self._target_extremes = target_extremes(saved.added_rows, self._target_extremes)
        self._learnt = saved.learnt
        self._model = saved.model
        self._has_failed = saved.has_failed
        self.drift = saved.drift

    def grow(self, count: int | Literal["inputs"], **settings: Any) -> Self:
        """Add hidden nodes, and update the output weights.

        Parameters
        ----------
        count : int or "inputs"
            The number of nodes to add. "inputs" adds one for each encoded input.
        **settings
            Keys of a config's grow entry: `candidates`, `activation`, `init`, `weight_scale` and
            `box_height`.

        Returns
        -------
        self

        Raises
        ------
        InputError
            If a setting is at fault, or the model would exceed `max_nodes`.
        NumericalError
            If the equations become singular. `model` then stays the last sound one.
        """
        input_count = self._dataset.encoding.width
        action = check_single_step(Grow, {"grow": count, **settings}, input_count)
        style = self._checkpoint.default_style.with_changes(action.style)
        if style.is_trained and (complaint := untrainable_complaint(style.activation)):
            raise InputError(f"init {complaint}")
        max_nodes = self._origin.max_nodes
        if max(len(self.node_ids) + action.step_size, action.candidates or 0) > max_nodes:
            raise InputError(
                f"the model would have more than max_nodes={max_nodes} nodes. Build the ELM with "
                "a larger max_nodes."
            )
        self._take_step(action)
        return self

    def prune(self, nodes: int | str | Sequence[int], by: str | None = None) -> Self:
        """Remove hidden nodes, and update the output weights.

        Parameters
        ----------
        nodes : int, str or list of int
            A number of nodes, a share such as "10%", or the ids of the nodes to remove.
        by : {"saliency", "magnitude", "random", "newest"}, optional
            How a number or a share of nodes is chosen. The default, saliency, takes those whose
            removal raises the training loss least.

        Returns
        -------
        self

        Raises
        ------
        InputError
            If an id is not in the model, or no node would be left.
        """
        keys = {"prune": np.asarray(nodes).tolist(), "by": by}
        action = check_single_step(Prune, keys, self._dataset.encoding.width)
        if isinstance(action.prune, tuple):
            absent_ids = set(action.prune) - set(self.node_ids.tolist())
            if absent_ids:
                raise InputError(f"the model holds no node {min(absent_ids)}. See node_ids.")
        if action.would_leave_none(len(self.node_ids)):
            raise InputError(f"give a number of nodes below the model's {len(self.node_ids)}.")
        self._take_step(action)
        return self

    def add_rows(self, X: ArrayLike, y: ArrayLike, *, forget: float = 1.0) -> Self:
        """Take in more rows, at a cost that does not depend on the number of earlier ones.

        The next `grow` or `prune` then passes over all rows once.

        Parameters
        ----------
        X, y
            The new rows, with the same columns as the first.
        forget : float, default 1.0
            The weights of all earlier rows are multiplied by this. It is above 0 and at most 1.

        Returns
        -------
        self

        Raises
        ------
        InputError
            If the data or `forget` is at fault. The model is then as before.
        NumericalError
            If the new rows make the equations overflow or singular.

        Warns
        -----
        UserWarning
            If the model has learnt the rows before. They then count twice. Also if a target is far
            from what it has learnt.
        """
        self._refuse_after_failure()
        check_forget(forget)
        encoding = self._dataset.encoding
        matrix = self._checked_inputs(X)
        inputs = encoding.encode_inputs(input_columns(matrix, encoding))[:]
        y = in_training_order(y, self._origin.target_names, "y")
        targets = checked_targets(y, encoding.outputs)
        require_row_count("y", targets, len(inputs))
        rows = RowSet(inputs, targets)
        self._learn_rows(rows, batch_fingerprints(matrix, targets), forget)
        self._pending_batches.append((rows, forget))
        self._stepper = None
        return self

    @property
    def node_ids(self) -> Ints:
        """The ids of the current nodes. Ids count from 0 as nodes are made, and are not reused."""
        return self._model.node_ids if self._model else np.arange(0)

    @property
    def model(self) -> Model:
        """The `Model` as it stands, which later changes leave alone. It needs at least one node."""
        if self._model is None:
            raise InputError("the model has no nodes yet. Call grow first.")
        return self._model

    def predict(self, X: ArrayLike) -> Floats:
        """Predict the targets of new rows.

        Parameters
        ----------
        X : array or DataFrame of shape (rows, columns)
            The inputs. If both this and the first X are DataFrames, columns are found by name.

        Returns
        -------
        array of shape (rows,) or (rows, targets)
            The predictions, in the shape that y had.

        Raises
        ------
        InputError
            If the model has no nodes yet, or X does not suit it.
        """
        predicted = self.model.predict(self._checked_inputs(X)).to_numpy(copy=True)
        return predicted[:, 0] if self._origin.has_flat_targets else predicted

    def _checked_inputs(self, X: ArrayLike) -> Floats:
        return checked_matrix(in_training_order(X, self._origin.input_names, "X"), "X")

    def _refuse_after_failure(self) -> None:
        """Raise an error if an earlier step failed, since that left the equations half updated."""
        if self._has_failed:
            raise InputError(
                "an earlier step failed. `model` is the last sound one; build a new ELM to go on."
            )

    def _learn_rows(self, rows: RowSet, fingerprints: set[str], forget: float) -> None:
        """Update the output weights with encoded new rows, and warn if they are repeats."""
        dataset = self._dataset
        learnt = self._learnt or LearntRows.from_rows(dataset.training, self._first_fingerprints)
        if self._model is None:  # There are no weights yet, and the first step will see all rows.
            overlap, learnt = learnt.compare_and_add(rows, fingerprints)
            warn_of_repeats(overlap)
            self._learnt = learnt
            self._target_extremes = target_extremes(rows, self._target_extremes)
            return
        if self._stepper is None and self._sums is None:  # A pickle holds neither.
            with self._workers, self._workers.lend():
                self._stepper = self._new_stepper()
        sums = (
            SufficientStatistics.from_system(self._stepper.system) if self._stepper else self._sums
        )
        assert sums is not None
        state = UpdateState(
            sums=sums,
            class_weights=None,
            target_scaling=dataset.target_scaling,
            monitor=None,
            learnt=learnt,
            target_extremes=self._target_extremes,
        )
        with self._workers:
            updated = learn_rows(
                self._model._fitted,
                state,
                rows,
                fingerprints=fingerprints,
                forget=forget,
                review=warn_of_repeats,
                review_far_targets=partial(warn_of_far_targets, np.arange(len(rows))),
                budget=dataset.budget,
                workers=self._workers,
            )
            self.drift = updated.drift
        self._model = Model(updated.model)
        self._sums = updated.state.sums
        self._learnt = updated.state.learnt
        self._target_extremes = updated.state.target_extremes

    def _take_step(self, action: Action) -> None:
        """Carry out a grow or prune action, and replace the model and the drift by its result."""
        self._refuse_after_failure()
        self._has_failed = True  # This stays set if anything below raises.
        changes = action.changes(len(self.node_ids))
        entry = Entry([action], 0, changes)
        with self._workers, self._workers.lend():
            if self._stepper is None:
                self._stepper = self._new_stepper()
            for change in entry:
                self._stepper.step(change, entry)
            self._stepper.flush()
        for (step, _), change in zip(self._reported_steps, changes, strict=False):
            self._checkpoint.follow(step, change)
        last_step, snapshot = self._reported_steps[-1]
        self._reported_steps.clear()
        network = snapshot.networks()[0]
        self._model = Model(FittedModel.uncalibrated(network, self._dataset.encoding))
        self.drift = last_step.drift
        self._has_failed = False

    def _new_stepper(self) -> Stepper:
        """Join any added rows to the dataset, and build the equations of the current nodes on it.

        New nodes are still drawn from the first rows, so that a node id keeps its meaning.
        """
        if self._pending_batches:
            self._dataset = replace(self._dataset, training=self._all_rows())
            self._setup = replace(self._setup, rows=self._dataset, memory=self._plan_memory())
            self._pending_batches = []
            self._sums = None
        # A listener that referred to `self` would make a cycle, and keep the large arrays alive.
        reported = self._reported_steps
        return Stepper(
            self._setup, self._checkpoint, lambda step, snapshot: reported.append((step, snapshot))
        )

    def _all_rows(self) -> RowSet:
        """Return the first rows and all added ones, with the weights that forgetting has left."""
        return _join_batches([(self._dataset.training[:], 1.0), *self._pending_batches])

    def _plan_memory(self) -> MemoryPlan:
        """Plan the memory as for a hold-out, since leave-one-out's extra arrays are never made."""
        holdout = self._config.validation.model_copy(update={"method": "holdout"})
        config = self._config.model_copy(update={"validation": holdout})
        return plan_memory(config, self._plan, self._dataset)


def _join_batches(batches: Sequence[tuple[RowSet, float]]) -> RowSet:
    """Join batches of rows, oldest first, into one set whose weights show what was forgotten.

    Each batch comes with the factor by which it multiplied the weights of all earlier ones.
    """
    newest_first = []
    remaining_share = 1.0
    for rows, forget in reversed(batches):
        weights = np.ones(len(rows)) if rows.weights is None else rows.weights
        faded = replace(rows, weights=remaining_share * weights, error_weights=None, units=None)
        newest_first.append(faded)
        remaining_share *= forget
    rows = RowSet.concatenate(newest_first[::-1])
    assert rows.weights is not None
    if (rows.weights == 1).all():
        return replace(rows, weights=None)
    # A row is kept however far it has faded, because radial nodes refer to rows by position.
    weights = np.maximum(rows.weights, MIN_WEIGHT)
    return replace(rows, weights=weights, error_weights=weights)
