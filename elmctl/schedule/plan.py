"""Works out what a schedule will do, and checks it, before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from elmctl import limits
from elmctl.schedule.actions.changes import (
    Change,
    Growth,
    Pruning,
    Retuning,
    nodes_after,
    retuning_of,
)
from elmctl.schedule.actions.dry_run import DryRun, ScheduleError
from elmctl.schedule.actions.protocol import Action


@dataclass(frozen=True)
class EntryPlan:
    """The plan for one schedule entry. The field names are output fields of `elmctl validate`.

    Attributes
    ----------
    action
        The name of the entry's action, such as "grow".
    steps
        The number of steps, or an upper bound on it under early stopping.
    fewest_nodes, most_nodes
        The bounds on the model's size after the entry. They differ only under early stopping.
    """

    action: str
    steps: int
    fewest_nodes: int
    most_nodes: int


@dataclass
class SchedulePlan:
    """What a whole schedule will do. Under early stopping, the counts are upper bounds.

    Attributes
    ----------
    entries
        The plan for each entry.
    steps
        The total number of steps.
    peak_nodes
        The most nodes that any step can end with.
    min_nodes
        The fewest nodes that any step can end with.
    max_nodes_per_draw
        The most nodes that a single step draws, rejected candidates included.
    nodes_drawn
        The number of nodes that all steps draw together.
    prunes
        Whether any step removes nodes.
    redraws
        Whether any step may draw the model's nodes again with another activation, init or scale.
    max_ridge_count
        The most ridges that a step tries at once, or 0 if no step tunes.
    non_growth_by_entry
        For the index of each entry that does more than add nodes, what it does, such as "prune".
        Engines that can only grow refuse these entries.
    kfold_errors
        The errors to report if the schedule is to run with k-fold validation.
    is_provisional
        Whether an entry is sized by the number of inputs, which was not known. Such a plan only
        serves to refuse what would fail on every table: its sizes are bounds over all tables, and
        it counts only the steps that are certain.
    """

    entries: list[EntryPlan] = field(default_factory=list)
    steps: int = 0
    peak_nodes: int = 0
    min_nodes: int = limits.MAX_NODES
    max_nodes_per_draw: int = 0
    nodes_drawn: int = 0
    prunes: bool = False
    redraws: bool = False
    max_ridge_count: int = 0
    non_growth_by_entry: dict[int, str] = field(default_factory=dict)
    kfold_errors: list[ScheduleError] = field(default_factory=list)
    is_provisional: bool = False


def resolve_schedule(schedule: Sequence[Action], input_count: int) -> tuple[Action, ...]:
    """Return the schedule as it runs on an encoded table of `input_count` inputs."""
    return tuple(action.with_input_count(input_count) for action in schedule)


def plan_schedule(schedule: Sequence[Action]) -> SchedulePlan:
    """Go through a schedule without any data, to check it and to count its steps and nodes.

    Raises
    ------
    ScheduleError
        For the first entry that cannot work. Later entries depend on it, and so are not checked.
    """
    plan = SchedulePlan()
    dry_run = DryRun()
    folds_may_differ = False
    for index, action in enumerate(schedule):
        try:
            _add_entry(plan, dry_run, action)
        except ScheduleError as error:
            raise ScheduleError(("schedule", index, *error.path), error.message) from None
        if folds_may_differ and action.lists_node_ids:
            message = (
                "names ids, but by then each fold has chosen its own nodes. "
                "Move it up, or use holdout."
            )
            plan.kfold_errors.append(ScheduleError(("schedule", index, action.name), message))
        # The more nodes a step keeps, the less it chooses, so this holds for every table.
        if action.with_input_count(limits.MAX_NODES).sees_targets:
            folds_may_differ = True
    plan.is_provisional = dry_run.lacks_input_count
    return plan


def _add_entry(plan: SchedulePlan, dry_run: DryRun, action: Action) -> None:
    """Check the schedule's next entry, add it to `plan`, and advance `dry_run` past it.

    Earlier entries may stop early, so this one is followed both from the smallest and from the
    largest model that it can start with. If it is sized by the inputs, the first has the fewest
    that a table can have, and the second the most.

    Raises
    ------
    ScheduleError
        If the entry cannot work, or takes the schedule past a limit.
    """
    if action.needs_nodes and not dry_run.max_nodes:
        message = "comes before there are nodes. Start with a grow entry."
        raise ScheduleError((action.name,), message)
    dry_run.lacks_input_count |= action.needs_input_count
    narrowest = action.with_input_count(1)
    narrowest.check(dry_run)
    changes_from_min = narrowest.changes(dry_run.min_nodes)
    changes_from_max = action.with_input_count(limits.MAX_NODES).changes(dry_run.max_nodes)
    least_work, most_work = sorted([changes_from_min, changes_from_max], key=_steps_and_draws)
    counted_changes = least_work if dry_run.lacks_input_count else most_work
    for change in counted_changes:
        _add_step(plan, action, change)
    _check_limits(plan, action)

    sizes_from_min = _sizes_after_each(changes_from_min, dry_run.min_nodes)
    sizes_from_max = _sizes_after_each(changes_from_max, dry_run.max_nodes)
    plan.min_nodes = min(plan.min_nodes, *sizes_from_min)
    plan.peak_nodes = max(plan.peak_nodes, *sizes_from_max)

    dry_run.draw(_nodes_drawn(most_work))
    if action.max_error is not None:  # The entry may end without a step.
        sizes_from_min.append(dry_run.min_nodes)
        sizes_from_max.append(dry_run.max_nodes)
    if action.stop_rule:  # The entry may end after any of its steps.
        dry_run.min_nodes = min(sizes_from_min)
        dry_run.max_nodes = max(sizes_from_max)
    else:
        dry_run.min_nodes = sizes_from_min[-1]
        dry_run.max_nodes = sizes_from_max[-1]
    if dry_run.lacks_input_count:  # A table that leads to more nodes will be refused.
        dry_run.max_nodes = min(dry_run.max_nodes, limits.MAX_NODES)
    entry_plan = EntryPlan(action.name, len(counted_changes), dry_run.min_nodes, dry_run.max_nodes)
    plan.entries.append(entry_plan)


def _nodes_drawn(changes: Sequence[Change]) -> int:
    """Return how many nodes the changes draw together, rejected candidates included."""
    return sum(change.nodes_drawn for change in changes if isinstance(change, Growth))


def _steps_and_draws(changes: Sequence[Change]) -> tuple[int, int]:
    """Return a sort key that puts fewer steps first, and then fewer nodes drawn."""
    return len(changes), _nodes_drawn(changes)


def _add_step(plan: SchedulePlan, action: Action, change: Change) -> None:
    """Add one step of the entry that is being planned to the totals and maxima in `plan`."""
    plan.steps += 1
    entry_index = len(plan.entries)  # The entry's own plan is appended only after its steps.
    match change:
        case Growth():
            plan.nodes_drawn += change.nodes_drawn
            plan.max_nodes_per_draw = max(plan.max_nodes_per_draw, change.nodes_drawn)
            if change.candidates:
                plan.non_growth_by_entry[entry_index] = "choose among candidates"
        case Pruning():
            plan.prunes = True
            plan.non_growth_by_entry[entry_index] = action.name
        case Retuning():
            plan.redraws = plan.redraws or change.redraws
            plan.non_growth_by_entry[entry_index] = action.name
    if retuning := retuning_of(change):
        plan.max_ridge_count = max(plan.max_ridge_count, retuning.ridge_count)
        plan.non_growth_by_entry.setdefault(entry_index, "retune")


def _check_limits(plan: SchedulePlan, action: Action) -> None:
    """Raise a `ScheduleError` for `action` if the plan has too many nodes drawn or steps."""
    past_limit = "takes the schedule past the limit of"
    if plan.nodes_drawn > limits.MAX_NODES_DRAWN:
        message = f"{past_limit} {limits.MAX_NODES_DRAWN:,} nodes drawn. Shorten it."
        raise ScheduleError((action.name,), message)
    if plan.steps > limits.MAX_STEPS:
        message = f"{past_limit} {limits.MAX_STEPS:,} steps. Use larger steps."
        raise ScheduleError((action.name,), message)


def _sizes_after_each(changes: Sequence[Change], nodes: int) -> list[int]:
    """Return the node count after each change, starting from `nodes`, or `[nodes]` for none."""
    if not changes:
        return [nodes]
    sizes = []
    for change in changes:
        nodes = nodes_after(change, nodes)
        sizes.append(nodes)
    return sizes
