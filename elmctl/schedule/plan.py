"""What a schedule will do, worked out and checked before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from elmctl import limits
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning, nodes_after
from elmctl.schedule.actions.forecast import Forecast, ScheduleError
from elmctl.schedule.actions.protocol import Action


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
    steps: int = 0
    peak_nodes: int = 0
    smallest_model: int = limits.NODES  # the fewest nodes that any step can end with
    widest_draw: int = 0  # the most nodes drawn for one step
    nodes_drawn: int = 0
    prunes: bool = False
    redraws: bool = False
    most_ridges: int = 0  # tried at once
    beyond_growth: dict[int, str] = field(default_factory=dict)  # by entry, what else it does
    faults_with_folds: list[ScheduleError] = field(default_factory=list)


def plan_schedule(schedule: Sequence[Action]) -> Plan:
    """Raises ScheduleError at the first entry that cannot work, since the rest depends on it."""
    plan, forecast, folds_differ = Plan(), Forecast(), False
    for index, action in enumerate(schedule):
        try:
            _add_entry(plan, forecast, action)
        except ScheduleError as error:
            raise ScheduleError(("schedule", index, *error.path), error.message) from None
        if folds_differ and action.names_ids:
            message = (
                "names ids, but by then each fold has chosen its own nodes. "
                "Move it up, or use holdout."
            )
            plan.faults_with_folds.append(ScheduleError(("schedule", index, action.name), message))
        folds_differ = folds_differ or action.sees_targets
    return plan


def _add_entry(plan: Plan, forecast: Forecast, action: Action) -> None:
    if action.needs_nodes and not forecast.most_nodes:
        message = "comes before there are nodes. Start with a grow entry."
        raise ScheduleError((action.name,), message)
    action.check(forecast)
    low, high = forecast.fewest_nodes, forecast.most_nodes
    from_low, from_high = action.changes(low), action.changes(high)
    longest = max(from_low, from_high, key=len)
    for change in longest:
        _add_step(plan, action, change)
    _check_limits(plan, action)

    lows, highs = _sizes(from_low, low), _sizes(from_high, high)
    plan.smallest_model = min(plan.smallest_model, *lows)
    plan.peak_nodes = max(plan.peak_nodes, *highs)
    forecast.draw(plan.nodes_drawn - forecast.nodes_drawn)
    low, high = (min(lows), max(highs)) if action.stop_rule else (lows[-1], highs[-1])
    forecast.fewest_nodes, forecast.most_nodes = low, high
    plan.stages.append(Stage(action.name, len(longest), low, high))


def _add_step(plan: Plan, action: Action, change: Change) -> None:
    plan.steps += 1
    entry = len(plan.stages)
    match change:
        case Growth():
            plan.nodes_drawn += change.drawn
            plan.widest_draw = max(plan.widest_draw, change.drawn)
            if change.candidates:
                plan.beyond_growth[entry] = "choose among candidates"
        case Pruning():
            plan.prunes = True
            plan.beyond_growth[entry] = action.name
        case Retuning():
            plan.redraws = plan.redraws or change.redraws
            plan.most_ridges = max(plan.most_ridges, change.ridges)
            plan.beyond_growth[entry] = action.name


def _check_limits(plan: Plan, action: Action) -> None:
    past = "takes the schedule past the limit of"
    if plan.nodes_drawn > limits.NODES_DRAWN:
        message = f"{past} {limits.NODES_DRAWN:,} nodes drawn. Shorten it."
        raise ScheduleError((action.name,), message)
    if plan.steps > limits.STEPS:
        raise ScheduleError((action.name,), f"{past} {limits.STEPS:,} steps. Use larger steps.")


def _sizes(changes: Sequence[Change], nodes: int) -> list[int]:
    """The model's size after each change, or as it stands if there is none."""
    sizes = accumulate(changes, lambda size, change: nodes_after(change, size), initial=nodes)
    return list(sizes)[1:] or [nodes]
