"""Collects finished steps, so that several are checked and scored in one wide matrix product.

A step is "checked" when the drift (backward error) of its weights is measured and repaired, and
"scored" when its training and validation errors are computed. It is then reported to the listener.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from elmctl.arrays import Ints
from elmctl.errors import ElmctlError
from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.solution import Solution
from elmctl.fitting.supply import NodeSupply
from elmctl.rows.losses import Score
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Snapshot, Step, TunedSettings, format_id_ranges, pack_losses
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.timing import Clock, Seconds, WorkKind
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.validation.leverage import InverseChange
from elmctl.validation.protocol import StepErrors, UnscoredStep, Validator

# Finished steps wait to be reported for at most this much work, counted as nodes^2 x nodes changed.
# It takes about half a second. A clock would do too, but would make the rounding differ from run
# to run.
MAX_BATCH_WORK = 2e9
# Ranking the nodes for a prune step costs about as much as changing this many more nodes.
PRUNING_OVERHEAD = 10

# A listener is called with the record of each step and the models after that step.
Listener = Callable[[Step, Snapshot], None]


@dataclass(eq=False)
class PendingStep:
    """A step that the fits have made, and that has not been reported yet.

    Attributes
    ----------
    entry
        The schedule entry that the step belongs to.
    change
        What the step did.
    solutions
        The weights after the step, for the main fit and then each fold's fit.
    changed_ids
        The ids of the nodes that each of those fits gained or lost.
    inverse_change
        How the step changed the inverse of the main fit's normal matrix, for leave-one-out.
    tuned
        The settings that the step chose by tuning.
    trial_scores
        The validation score of each combination of settings that the step tried.
    has_more_staged
        Whether the nodes of further grow steps are already prepared, so that the next step can only
        add to the equations.
    ridge
        The ridge after the step.
    optimistic
        Whether the step's validation error will flatter the model.
    kind
        The kind of node that a grow step added.
    seconds
        The time charged to the step so far.
    """

    entry: Entry
    change: Change
    solutions: list[Solution]
    changed_ids: list[Ints]
    inverse_change: InverseChange | None = None
    tuned: TunedSettings | None = None
    trial_scores: list[Score] = field(default_factory=list)
    has_more_staged: bool = False
    ridge: float = 0.0
    optimistic: bool = False
    kind: str = ""
    seconds: Seconds = field(default_factory=Seconds)


class StepBatch:
    """A queue of finished steps that decides when they are checked, scored and reported.

    Attributes
    ----------
    latest_step
        The record of the last step that was reported, or None before the first.
    """

    def __init__(
        self,
        fits: Fits,
        supply: NodeSupply,
        validator: Validator,
        clock: Clock,
        memory: MemoryPlan,
        start: Checkpoint,
        listener: Listener,
    ) -> None:
        """Start an empty batch, whose step numbers carry on from the checkpoint `start`."""
        self._fits = fits
        self._supply = supply
        self._validator = validator
        self._clock = clock
        self._memory = memory
        self._listener = listener
        self._steps_reported = start.step_count
        self.latest_step = start.last_step
        # These steps wait to be scored, each with what the validator will need for that.
        self._waiting: dict[PendingStep, UnscoredStep] = {}
        # The last few of the waiting steps may also wait for their drift to be checked.
        self._unchecked: list[PendingStep] = []
        # The batch is flushed when this reaches 1.
        self._fullness = 0.0

    def add(self, step: PendingStep) -> None:
        """Queue the step that the fits have just made, and score and report the queue if it is due.

        It is due when it is full, or when early stopping needs the validation errors. The backward
        error (drift) of the step's weights is checked at once, unless the step can safely share a
        check with later grow steps.
        """
        clock = self._clock
        step.seconds = clock.lap()
        if isinstance(step.change, Growth):
            prepared_ahead = clock.charge_deferred(step.change.nodes_drawn, step.change.count)
            step.seconds = step.seconds.plus(prepared_ahead)

        # The drift check can wait during growth, which only appends to the normal equations.
        check_later = step.has_more_staged and all(
            fit.safeguards.can_defer_check() for fit in self._fits
        )
        if not check_later:
            self._check_drift([*self._unchecked, step])
        with clock.timing(WorkKind.SCORE):
            self._fits.each(lambda fit: fit.safeguards.check_condition(step.solutions[fit.index]))
            unscored = self._validator.capture_step(
                step.solutions, step.inverse_change, first_of_pass=not self._waiting
            )
        step.seconds = step.seconds.plus(clock.lap())

        if unscored.needs_new_pass:
            self.flush()
        self._waiting[step] = unscored
        if check_later:
            self._unchecked.append(step)
        self._fullness += self._share_of_batch(step, unscored)
        if self._fullness >= 1 or step.entry.needs_errors(len(self._waiting)):
            self.flush()

    def flush(self) -> None:
        """Check the accuracy of all queued steps, score them, and report them to the listener.

        This empties the queue. The steps are scored together, and share the time for that equally.
        """
        if self._unchecked:
            self._check_drift(self._unchecked)
        waiting = self._waiting
        self._waiting = {}
        self._fullness = 0.0
        if not waiting:
            return
        with self._clock.timing(WorkKind.SCORE):
            errors_by_step = self._validator.score_steps(list(waiting.values()))
        seconds_per_step = self._clock.lap().times(1 / len(waiting))
        for step, errors in zip(waiting, errors_by_step, strict=True):
            step.seconds = step.seconds.plus(seconds_per_step)
            self._report(step, errors)

    def flush_and_get_supply(self) -> NodeSupply:
        """Score and report the queued steps, and then return the object that draws and drops nodes.

        Queued steps refer to nodes by their columns in the hidden outputs, which that object may
        rearrange. Handing it out only here ensures that no step is left in the queue.
        """
        self.flush()
        return self._supply

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Wrap a run of steps, so that no finished step goes unreported and errors name their step.

        Finished steps wait in a queue, to be scored together and reported to the listener. When the
        `with` block ends, normally or by an `ElmctlError`, `flush` does that for those still
        queued. All steps before a failure have then been reported, so the next number is the failed
        step's.

        Raises
        ------
        ElmctlError
            The error from the block or from scoring, with the failed step's number before its text.
        """
        try:
            try:
                yield
                self.flush()
            except ElmctlError:
                self.flush()  # The steps before the failure are still valid.
                raise
        except ElmctlError as error:
            raise type(error)(f"step {self._steps_reported + 1}: {error}") from None

    def _share_of_batch(self, step: PendingStep, unscored: UnscoredStep) -> float:
        """Return how much of the batch the step fills, where 1 is a full batch.

        A batch is limited both by the memory for its scoring product and by the work for which
        steps may wait to be reported. The step's larger share of the two counts.
        """
        if isinstance(step.change, Retuning) or step.tuned:
            return 1.0  # Tuning has taken long enough to be reported at once.
        memory_share = unscored.columns / self._memory.batch_columns
        if self._memory.is_chunked:  # A further pass over the rows costs more than any wait.
            return memory_share
        nodes_changed = step.change.count
        if isinstance(step.change, Pruning):
            nodes_changed += PRUNING_OVERHEAD
        work_share = self._fits.nodes**2 * nodes_changed / MAX_BATCH_WORK
        return max(memory_share, work_share)

    def _check_drift(self, steps: list[PendingStep]) -> None:
        """Measure the backward error of these steps' weights in one product, and repair them.

        Raises
        ------
        ElmctlError
            If a step cannot be repaired. That step and the later ones are dropped from the batch.
        """

        def measure_drift(fit: Fit) -> None:
            fit.safeguards.measure([step.solutions[fit.index] for step in steps])

        with self._clock.timing(WorkKind.SCORE):
            self._fits.each(measure_drift)
        seconds_per_step = self._clock.lap().times(1 / len(steps))
        self._unchecked = []
        for position, step in enumerate(steps):
            try:
                with self._clock.timing(WorkKind.UPDATE):
                    for fit in self._fits:
                        fit.safeguards.repair(step.solutions[fit.index])
            except ElmctlError:
                for dropped in steps[position:]:
                    self._waiting.pop(dropped, None)
                raise
            step.seconds = step.seconds.plus(seconds_per_step).plus(self._clock.lap())

    def _report(self, step: PendingStep, errors: StepErrors) -> None:
        """Apply early stopping to a scored step, and hand its record and models to the listener.

        A step that exceeds its entry's error limit is not reported, because the loop undoes it.

        Raises
        ------
        NumericalError
            If the validator found that the step's errors cannot be trusted.
        """
        if errors.failure:
            raise errors.failure
        notes = _collect_notes(step.solutions)
        if early_stop := step.entry.early_stop:
            early_stop.record(_make_record(self._steps_reported + 1, step, errors, notes))
            if early_stop.has_overshot:
                return
            if early_stop.reason:
                notes.append(early_stop.reason)
                step.seconds = step.seconds.plus(self._clock.charge_all_deferred())
        if step.optimistic:
            notes.append("optimistic")
        step.seconds = step.seconds.plus(self._clock.lap())

        record = _make_record(self._steps_reported + 1, step, errors, notes)
        self.latest_step = record
        read_outs = [fit.read_out(step.solutions[fit.index]) for fit in self._fits]
        self._listener(record, Snapshot(read_outs, errors.row_slacks))
        self._steps_reported += 1


def _collect_notes(solutions: list[Solution]) -> list[str]:
    """Return the notes of the main fit's solution, then each fold's with the fold's number."""
    main, *folds = solutions
    notes = list(main.notes)
    for number, fold in enumerate(folds, start=1):
        notes.extend(f"fold {number}: {note}" for note in fold.notes)
    return notes


def _make_record(number: int, step: PendingStep, errors: StepErrors, notes: list[str]) -> Step:
    """Build the journal's record of a scored step, which is step `number` of the run."""
    main_ids, *fold_ids = step.changed_ids
    scores = [errors.validation, *step.trial_scores]
    return Step(
        step=number,
        action=step.entry.action.name,
        nodes=len(step.solutions[0].slots),
        ridge=step.ridge,
        train_error=errors.training,
        val_error=errors.validation.error,
        features_s=step.seconds.features,
        update_s=step.seconds.update,
        score_s=step.seconds.score,
        total_s=sum(step.seconds),
        drift=max(solution.drift for solution in step.solutions),
        note="; ".join(notes),
        val_se=errors.validation.standard_error,
        changed_ids=format_id_ranges(main_ids),
        entry=step.entry.index,
        fold_errors=errors.by_fold,
        fold_ids=tuple(map(format_id_ranges, fold_ids)),
        optimistic=step.optimistic,
        tuned=step.tuned,
        packed_losses=pack_losses([score.unit_losses for score in scores]),
        packed_squares=pack_losses([errors.validation.unit_squares]),
        kind=step.kind,
    )
