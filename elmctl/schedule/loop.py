"""Walking through a schedule. Steps are made one by one and scored in batches."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

from elmctl.config.plan import step_sizes, stops_early, upcoming_growth, would_leave_none
from elmctl.config.schema import Entry, Grow, Tune
from elmctl.errors import ElmctlError
from elmctl.nodes.draw import NodeStyle
from elmctl.rows.passes import PANEL
from elmctl.schedule.records import Snapshot, Step, id_ranges
from elmctl.schedule.replay import entry_style
from elmctl.schedule.stepper import Move, Workbench
from elmctl.schedule.stopping import EarlyStop
from elmctl.schedule.timing import Seconds, SharedWork
from elmctl.validation.held_out import Validated, interpolation_error, require_finite

# Nodes^2 x nodes changed: about half a second, for which finished steps may wait to be reported.
# A clock would do too, but would make the rounding differ from run to run.
BATCH_WORK = 2e9

Listener = Callable[[Step, Snapshot], None]


class Runner:
    def __init__(self, schedule: Sequence[Entry], bench: Workbench, listener: Listener) -> None:
        self._schedule, self._bench, self._listener = schedule, bench, listener
        self._waiting: list[Move] = []
        self._fullness = 0.0  # of the waiting batch
        self._made = self._reported = 0
        self._stop: EarlyStop | None = None
        self._last_error = math.inf
        self._panel, self._staged = SharedWork(), SharedWork()

    def run(self, earlier: Sequence[Step] = ()) -> None:
        """Goes on after the `earlier` steps, from which the workbench must have been restored.

        A failure is raised only after every sound step before it has been reported.
        """
        first = earlier[-1].entry if earlier else 0
        begun = [step for step in earlier if step.entry == first]
        before = earlier[: len(earlier) - len(begun)]
        self._made = self._reported = len(earlier)
        self._last_error = before[-1].val_error if before else math.inf
        try:
            try:
                self._run_entry(first, before[-1].nodes if before else 0, begun)
                for index in range(first + 1, len(self._schedule)):
                    self._run_entry(index, self._bench.nodes, [])
            except ElmctlError:
                self._report()
                raise
            self._report()
        except ElmctlError as error:
            raise type(error)(f"step {self._reported + 1}: {error}") from None

    def _run_entry(self, index: int, nodes: int, begun: list[Step]) -> None:
        """`nodes` is the size at the entry's start, before its `begun` steps."""
        bench, entry = self._bench, self._schedule[index]
        if (
            not isinstance(entry, Tune)
            and stops_early(entry)
            and ("steps", index) not in bench.choices
        ):
            self._report()
            self._stop = EarlyStop(entry, self._last_error)
        for step in begun:
            self._follow(step.val_error)
        if isinstance(entry, Tune):
            if not begun:
                self._report()
                bench.tune(move := self._new_move("tune", index), entry)
                self._queue(move)
                self._report()
            return
        sizes = list(step_sizes(entry, nodes))[: bench.choices.get(("steps", index))]
        first = self._made - len(begun)
        for position in range(len(begun), len(sizes)):
            if self._stop and self._stop.reason:
                break
            if isinstance(entry, Grow):
                self._grow(entry, index, sizes, position)
            else:
                self._check_waiting()
                bench.prune(move := self._new_move("prune", index), entry, sizes[position])
                if position == len(sizes) - 1 and would_leave_none(entry, nodes, sizes):
                    move.solutions[0].notes.append("cut short, so that a node stays")
                self._queue(move)
            if self._stop and len(self._waiting) >= self._stop.certain_steps:
                self._report()
        if self._stop:
            self._report()
            bench.choices["steps", index], self._stop = self._made - first, None

    def _new_move(self, action: str, entry: int) -> Move:
        self._made += 1
        return Move(self._made, action, entry)

    def _follow(self, error: float) -> None:
        self._last_error = error
        if self._stop:
            self._stop.record(error)

    def _grow(self, entry: Grow, index: int, sizes: list[int], position: int) -> None:
        bench, size = self._bench, sizes[position]
        drawn = entry.candidates or size
        if not self._staged.nodes and not bench.pool.is_ready(
            drawn, entry_style(entry, bench.style)
        ):
            self._report()
            styles = self._next_panel(index, sizes[position:])
            bench.draw_panel(styles)
            self._panel.add(Seconds(features=bench.clock.lap()), len(styles))
        if not self._staged.nodes:
            self._check_waiting()
        move = self._new_move("grow", index)
        if drawn > size:
            bench.stage_best(move, size, drawn)
        else:
            if not self._staged.nodes:
                count = size
                for more in () if entry.candidates else islice(sizes, position + 1, None):
                    if count >= min(PANEL, bench.memory.panel) or count + more > bench.pool.waiting:
                        break
                    count += more
                self._staged.add(bench.stage(count, several_steps=count > size), count)
            self._staged.charge(move.seconds, size)
        self._panel.charge(move.seconds, drawn)
        bench.grow(move, size, drawn)
        self._queue(move)

    def _next_panel(self, index: int, sizes: list[int]) -> list[NodeStyle]:
        """The style of each node that the next pass takes on. The entry has `sizes` left."""
        bench, styles = self._bench, list[NodeStyle]()
        for entry, size in upcoming_growth(islice(self._schedule, index, None), sizes, bench.nodes):
            if styles and entry.candidates and bench.memory.kept == "all":
                break  # the products among candidates that lose are wasted
            styles += [entry_style(entry, bench.style)] * (entry.candidates or size)
            if len(styles) >= self._worth_a_pass(entry):
                break
        return styles

    def _worth_a_pass(self, entry: Grow) -> int:
        """Nodes. Where they may go unused, no more than it takes to make the pass itself cheap."""
        bench = self._bench
        if entry.candidates:
            return min(PANEL, bench.memory.panel)
        return (
            min(max(PANEL, bench.nodes // 2), bench.memory.panel)
            if stops_early(entry)
            else bench.memory.panel
        )

    def _queue(self, move: Move) -> None:
        bench = self._bench
        if move.action != "grow" or not bench.can_wait():
            bench.check([*(m for m in self._waiting if not m.checked), move])
        bench.check_condition(move, starts_batch=not self._waiting)
        if move.inverse_change and move.inverse_change.afresh:
            self._report()
        self._waiting.append(move)
        nodes, outputs = move.solutions[0].weights.shape
        columns = outputs + (move.inverse_change.N.shape[1] if move.inverse_change else 0)
        work = nodes**2 * (len(move.changed_ids[0]) + (move.action == "prune") * 10)
        work *= bench.memory.kept == "all"  # else a further pass costs more than any wait
        self._fullness += max(columns / bench.memory.batch_columns, work / BATCH_WORK)
        if self._fullness >= 1:
            self._report()

    def _check_waiting(self) -> None:
        if unchecked := [move for move in self._waiting if not move.checked]:
            self._bench.check(unchecked)

    def _report(self) -> None:
        """Score the waiting moves and hand them to the listener."""
        if not self._waiting:
            return
        bench = self._bench
        try:
            self._check_waiting()
        finally:
            moves, self._waiting, self._fullness = self._waiting, [], 0.0
        solutions = [list(own) for own in zip(*(move.solutions for move in moves), strict=True)]
        if changes := [move.inverse_change for move in moves if move.inverse_change]:
            training, validation = bench.scorer.left_out(solutions[0], changes)
        else:
            training, validation = bench.scorer.held_out(solutions)
        scoring = bench.clock.lap() / len(moves)
        for move, train_error, validated in zip(moves, training, validation, strict=False):
            move.seconds.score += scoring
            self._emit(move, train_error, validated)
        if len(validation) < len(moves):
            raise interpolation_error()

    def _emit(self, move: Move, train_error: float, validated: Validated) -> None:
        bench, own, seconds, score = self._bench, move.solutions[0], move.seconds, validated.score
        require_finite(score)
        notes = own.notes + [
            f"fold {n}: {note}" for n, s in enumerate(move.solutions) for note in s.notes if n
        ]
        self._follow(score.error)
        if self._stop and self._stop.reason:
            notes.append(self._stop.reason)
            for unused in (self._panel, self._staged):  # work done ahead, in vain
                unused.charge(seconds, unused.nodes)
        step = Step(
            step=move.number,
            action=move.action,
            nodes=len(own.slots),
            ridge=move.ridge,
            train_error=train_error,
            val_error=score.error,
            features_s=seconds.features,
            update_s=seconds.update,
            score_s=seconds.score,
            total_s=seconds.features + seconds.update + seconds.score + bench.clock.lap(),
            drift=max(solution.drift for solution in move.solutions),
            note="; ".join(notes + ["optimistic"] * move.optimistic),
            val_se=score.standard_error,
            changed_ids=id_ranges(move.changed_ids[0]),
            entry=move.entry,
            fold_errors=validated.fold_errors,
            fold_ids=tuple(map(id_ranges, move.changed_ids[1:])),
            optimistic=move.optimistic,
            tuned=move.tuned,
        )
        self._listener(step, bench.snapshot(move))
        self._reported = move.number
