"""Steps that are made, and wait to be checked and scored together in wide products."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from elmctl.arrays import Ints
from elmctl.errors import ElmctlError
from elmctl.fitting.fit import Fit
from elmctl.fitting.fits import Fits
from elmctl.fitting.solution import Solution
from elmctl.fitting.supply import NodeSupply
from elmctl.rows.losses import Score
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Snapshot, Step, Tuned, id_ranges, packed
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.timing import Clock, Seconds, Work
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.validation.leverage import InverseChange
from elmctl.validation.protocol import Errors, Unscored, Validator

# Nodes^2 x nodes changed: about half a second, for which finished steps may wait to be reported.
# A clock would do too, but would make the rounding differ from run to run.
BATCH_WORK = 2e9
PRUNING_OVERHEAD = 10  # what ranking the nodes costs, in nodes changed

Listener = Callable[[Step, Snapshot], None]


@dataclass(eq=False)
class MadeStep:
    entry: Entry
    change: Change
    solutions: list[Solution]  # by fit
    changed_ids: list[Ints]  # by fit
    inverse_change: InverseChange | None = None
    tuned: Tuned | None = None
    trials: list[Score] = field(default_factory=list)
    more_staged: bool = False  # so the next step can only add to the equations
    ridge: float = 0.0
    optimistic: bool = False
    seconds: Seconds = field(default_factory=Seconds)


class Batch:
    """Decides when steps are checked and scored, and reports them to the listener."""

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
        self._fits, self._supply, self._validator = fits, supply, validator
        self._clock, self._memory, self._listener = clock, memory, listener
        self._reported, self.latest_error = start.steps, start.error
        self._waiting: dict[MadeStep, Unscored] = {}
        self._unchecked: list[MadeStep] = []  # the last of the waiting steps
        self._fullness = 0.0

    def add(self, step: MadeStep) -> None:
        """Take the step that the fits have just made."""
        clock, fits = self._clock, self._fits
        step.seconds = clock.lap()
        if isinstance(step.change, Growth):
            step.seconds = step.seconds.plus(
                clock.share_of_advances(step.change.drawn, step.change.count)
            )
        # Drift is measured on the leading block of the equations, which growth leaves as it is.
        check_later = step.more_staged and all(fit.guard.can_wait() for fit in fits)
        if not check_later:
            self._check([*self._unchecked, step])
        with clock.timing(Work.SCORE):
            fits.each(lambda fit: fit.guard.check_condition(step.solutions[fit.index]))
            first = not self._waiting
            unscored = self._validator.unscored(step.solutions, step.inverse_change, first)
        step.seconds = step.seconds.plus(clock.lap())

        if unscored.starts_afresh:
            self.flush()
        self._waiting[step] = unscored
        if check_later:
            self._unchecked.append(step)
        self._fullness += self._share_of_batch(step, unscored)
        if self._fullness >= 1 or step.entry.needs_errors(len(self._waiting)):
            self.flush()

    def flush(self) -> None:
        """Score the waiting steps and report them."""
        if self._unchecked:
            self._check(self._unchecked)
        waiting, self._waiting, self._fullness = self._waiting, {}, 0.0
        if not waiting:
            return
        with self._clock.timing(Work.SCORE):
            errors = self._validator.errors(list(waiting.values()))
        scoring = self._clock.lap().times(1 / len(waiting))
        for step, own in zip(waiting, errors, strict=True):
            step.seconds = step.seconds.plus(scoring)
            self._report(step, own)

    def flushed_supply(self) -> NodeSupply:
        """Report the waiting steps, and then hand out the supply, which may move their slots."""
        self.flush()
        return self._supply

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            try:
                yield
                self.flush()
            except ElmctlError:
                self.flush()  # the steps before the failure stand
                raise
        except ElmctlError as error:
            raise type(error)(f"step {self._reported + 1}: {error}") from None

    def _share_of_batch(self, step: MadeStep, unscored: Unscored) -> float:
        if isinstance(step.change, Retuning):
            return 1.0  # it has taken long enough to be reported at once
        width = unscored.columns / self._memory.batch_columns
        if self._memory.chunked:  # a further pass costs more than any wait
            return width
        changed = step.change.count
        if isinstance(step.change, Pruning):
            changed += PRUNING_OVERHEAD
        return max(width, self._fits.nodes**2 * changed / BATCH_WORK)

    def _check(self, steps: list[MadeStep]) -> None:
        """Measure their drift in one product, and repair it."""

        def measure(fit: Fit) -> None:
            fit.guard.measure([step.solutions[fit.index] for step in steps])

        with self._clock.timing(Work.SCORE):
            self._fits.each(measure)
        measuring = self._clock.lap().times(1 / len(steps))
        self._unchecked = []
        for number, step in enumerate(steps):
            try:
                with self._clock.timing(Work.UPDATE):
                    for fit in self._fits:
                        fit.guard.repair(step.solutions[fit.index])
            except ElmctlError:
                for unsound in steps[number:]:
                    self._waiting.pop(unsound, None)
                raise
            step.seconds = step.seconds.plus(measuring).plus(self._clock.lap())

    def _report(self, made: MadeStep, errors: Errors) -> None:
        if errors.failure:
            raise errors.failure
        main, *folds = made.solutions
        notes = list(main.notes)
        for number, fold in enumerate(folds, start=1):
            notes += (f"fold {number}: {note}" for note in fold.notes)
        self.latest_error, seconds = errors.validation.error, made.seconds
        if stop := made.entry.stop:
            stop.record(self.latest_error)
            if stop.reason:
                notes.append(stop.reason)
                seconds = seconds.plus(self._clock.rest_of_advances())
        if made.optimistic:
            notes.append("optimistic")
        seconds = seconds.plus(self._clock.lap())
        step = Step(
            step=self._reported + 1,
            action=made.entry.action.name,
            nodes=len(main.slots),
            ridge=made.ridge,
            train_error=errors.training,
            val_error=errors.validation.error,
            features_s=seconds.features,
            update_s=seconds.update,
            score_s=seconds.score,
            total_s=sum(seconds),
            drift=max(solution.drift for solution in made.solutions),
            note="; ".join(notes),
            val_se=errors.validation.standard_error,
            changed_ids=id_ranges(made.changed_ids[0]),
            entry=made.entry.index,
            fold_errors=errors.by_fold,
            fold_ids=tuple(map(id_ranges, made.changed_ids[1:])),
            optimistic=made.optimistic,
            tuned=made.tuned,
            packed_losses=packed(
                [score.unit_losses for score in (errors.validation, *made.trials)]
            ),
            packed_squares=packed([errors.validation.unit_squares]),
        )
        read_outs = [fit.read_out(made.solutions[fit.index]) for fit in self._fits]
        self._listener(step, Snapshot(read_outs))
        self._reported += 1
