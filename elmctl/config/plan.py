"""What a schedule will do, worked out and checked before any work starts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count

from elmctl.config import limits
from elmctl.config.document import KeyPath
from elmctl.config.schema import Entry, Grow, Prune, Tune
from elmctl.text import counted, listed


def step_sizes(entry: Grow | Prune, nodes: int) -> Iterator[int]:
    """How many nodes each step of `entry` adds or removes, starting from `nodes`."""
    for _ in count() if entry.to else range(entry.repeat or 1):
        if isinstance(entry, Grow):
            size = min(entry.grow, entry.to - nodes) if entry.to else entry.grow
            nodes += size
        else:
            size = min(_wanted(entry, nodes), nodes - (entry.to or 1))
            nodes -= size
        if size <= 0:
            return
        yield size


def _wanted(entry: Prune, nodes: int) -> int:
    if isinstance(entry.prune, str):
        return max(1, int(Fraction(entry.prune[:-1]) * nodes / 100))
    return entry.prune if isinstance(entry.prune, int) else len(entry.prune)


def would_leave_none(entry: Prune, nodes: int, sizes: list[int]) -> bool:
    """Whether the `sizes` from `nodes` fall short of what the entry asks for."""
    if entry.to:
        return False
    return len(sizes) < (entry.repeat or 1) or sizes[-1] < _wanted(entry, nodes - sum(sizes[:-1]))


def sees_targets(entry: Entry) -> bool:
    """Whether it chooses nodes by their fit to the training targets."""
    if isinstance(entry, Prune):
        return entry.by in (None, "saliency", "magnitude") and not isinstance(entry.prune, tuple)
    return isinstance(entry, Grow) and (entry.candidates or 0) > entry.grow


def stops_early(entry: Grow | Prune) -> bool:
    return entry.patience is not None or (isinstance(entry, Grow) and entry.until is not None)


def upcoming_growth(
    entries: Iterable[Entry], sizes: list[int], nodes: int
) -> Iterator[tuple[Grow, int]]:
    """The grow steps whose nodes are known already. The first entry has `sizes` left."""
    for number, entry in enumerate(entries):
        if isinstance(entry, Tune):
            if entry.restyles:
                return
            continue
        sizes = list(step_sizes(entry, nodes)) if number else sizes
        if isinstance(entry, Grow):
            yield from ((entry, size) for size in sizes)
        if stops_early(entry):
            return
        nodes += sum(sizes) if isinstance(entry, Grow) else -sum(sizes)


class ScheduleError(Exception):
    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(message)
        self.path, self.message = path, message


@dataclass(frozen=True)
class Stage:
    """One entry. Early stopping makes the node count a range and the steps a ceiling."""

    action: str
    steps: int
    fewest_nodes: int
    most_nodes: int


@dataclass
class Plan:
    stages: list[Stage] = field(default_factory=list)
    peak_nodes: int = 0
    smallest_model: int = limits.NODES  # the fewest nodes that any step can end with
    widest_draw: int = 0  # the most nodes drawn for one step
    nodes_drawn: int = 0

    @property
    def steps(self) -> int:
        return sum(stage.steps for stage in self.stages)


def plan_schedule(schedule: Sequence[Entry]) -> Plan:
    """Raises ScheduleError at the first entry that cannot work, since the rest depends on it."""
    planner = _Planner()
    for index, entry in enumerate(schedule):
        try:
            planner.add(entry)
        except ScheduleError as error:
            raise ScheduleError(("schedule", index, *error.path), error.message) from None
    return planner.plan


class _Planner:
    def __init__(self) -> None:
        self.plan = Plan()
        self._low = self._high = self._steps = 0
        self._gone: set[int] = set()
        self._live: dict[int, None] | None = {}  # in order of creation, while the data has no say

    def add(self, entry: Entry) -> None:
        action = type(entry).__name__.lower()
        if not isinstance(entry, Grow) and not self._high:
            raise ScheduleError((action,), "comes before there are nodes. Start with a grow entry.")
        if isinstance(entry, Tune):
            steps = 1
        else:
            steps = self._grow(entry) if isinstance(entry, Grow) else self._prune(entry)
        self._steps += steps
        if self._steps > limits.STEPS:
            message = (
                f"takes the schedule past the limit of {limits.STEPS:,} steps. Use larger steps."
            )
            raise ScheduleError((action,), message)
        self.plan.stages.append(Stage(action, steps, self._low, self._high))
        self.plan.smallest_model = min(self.plan.smallest_model, self._low)

    def _grow(self, entry: Grow) -> int:
        plan, low = self.plan, self._low
        end = (
            max(entry.to, self._high) if entry.to else self._high + entry.grow * (entry.repeat or 1)
        )
        if entry.to and entry.to <= low:
            message = f"is {entry.to}, but the model has {counted(low, 'node')} by then. Raise it."
            raise ScheduleError(("to",), message)
        if max(end, entry.candidates or 0) > limits.NODES:
            key = "candidates" if end <= limits.NODES else "to" if entry.to else "grow"
            message = f"asks for more than the limit of {limits.NODES:,} nodes. Lower it."
            raise ScheduleError((key,), message)
        sizes = list(step_sizes(entry, low))
        drawn = entry.candidates * len(sizes) if entry.candidates else sum(sizes)
        if plan.nodes_drawn + drawn > limits.NODES_DRAWN:
            message = (
                f"takes the schedule past the limit of {limits.NODES_DRAWN:,} nodes drawn. "
                "Shorten it."
            )
            raise ScheduleError(("grow",), message)
        if entry.candidates or stops_early(entry):
            self._live = None
        elif self._live is not None:
            self._live |= dict.fromkeys(range(plan.nodes_drawn, plan.nodes_drawn + drawn))
        plan.nodes_drawn += drawn
        plan.widest_draw = max(plan.widest_draw, entry.candidates or sizes[0])
        plan.peak_nodes = max(plan.peak_nodes, end)
        plan.smallest_model = min(plan.smallest_model, low + sizes[0])
        self._low, self._high = low + (sizes[0] if stops_early(entry) else sum(sizes)), end
        return len(sizes)

    def _prune(self, entry: Prune) -> int:
        high = self._high
        sizes = list(step_sizes(entry, high))
        there = f"the model has {'at most ' * (self._low < high)}{counted(high, 'node')} by then"
        if isinstance(entry.prune, tuple):
            self._remove_ids(entry.prune)
        if entry.to and entry.to >= high:
            raise ScheduleError(("to",), f"is {entry.to}, but {there}. Lower it.")
        if would_leave_none(entry, high, sizes):
            message = f"would leave no node: {there}. Prune fewer, or use to: NODES."
            raise ScheduleError(("prune",), message)
        if self._live is not None and not isinstance(entry.prune, tuple):
            if entry.by == "newest" and not stops_early(entry):
                self._gone.update([self._live.popitem()[0] for _ in range(sum(sizes))])
            else:
                self._live = None
        self._low -= sum(step_sizes(entry, self._low))
        self._high -= sizes[0] if stops_early(entry) else sum(sizes)
        return len(sizes)

    def _remove_ids(self, ids: tuple[int, ...]) -> None:
        drawn = self.plan.nodes_drawn
        if unborn := [node for node in ids if node >= drawn]:
            message = f"names node {listed(unborn)}, but the ids by then are 0 to {drawn - 1}."
            raise ScheduleError(("prune",), message)
        if gone := [node for node in ids if node in self._gone]:
            message = f"names node {listed(gone)}, pruned earlier. Ids are never reused."
            raise ScheduleError(("prune",), message)
        self._gone.update(ids)
        if self._live is not None:
            for node in ids:
                del self._live[node]
