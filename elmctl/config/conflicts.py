"""Faults between keys that are each valid alone, such as a check on test rows without any.

They are looked for in every section that is valid by itself, even if others are not, so that the
user learns of all faults at once.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import not_
from typing import Any, TypeVar

from pydantic import ValidationError

from elmctl.config.document import Node, Problem
from elmctl.config.forecast import Forecast
from elmctl.config.messages import dotted_key
from elmctl.config.schema import Checks, Data, ModelSettings, Select, Validation
from elmctl.keys import KeyPath, Section
from elmctl.nodes.trained import untrainable_complaint
from elmctl.schedule.actions import ACTIONS
from elmctl.schedule.actions.dry_run import ScheduleError
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action, RepeatedAction
from elmctl.schedule.plan import plan_schedule
from elmctl.text import counted

SectionType = TypeVar("SectionType", bound=Section)
# A fault is the path of a key, and the rest of a sentence that starts with that key.
Fault = tuple[KeyPath, str]

# For each key that a forecast limits: a test of the values that it allows, and the remedy.
_FORWARD_ONLY = "Its folds run forward in time, so remove this."
_LIMITS_IN_A_FORECAST: dict[tuple[str, str], tuple[Callable[[Any], bool], str]] = {
    ("data", "target"): (lambda names: len(names) == 1, "Name a single column."),
    ("data", "task"): (lambda task: task != "classification", "It predicts numbers only."),
    ("data", "weight"): (not_, "Remove it. forecast.robust gives unusual values less weight."),
    ("data", "dates"): (not_, "Use forecast.time and forecast.calendar."),
    ("data", "far_values"): (lambda rule: rule == "keep", "Remove it."),
    ("data", "scale"): (lambda scale: scale == "standard", "Remove it."),
    ("data", "test"): (
        lambda test: not isinstance(test, str),
        "Give a share, or backtest the saved model on that file with `elmctl evaluate`.",
    ),
    ("validation", "method"): (lambda method: method != "loo", "Use kfold or holdout."),
    ("validation", "split"): (lambda split: split in (None, "forward"), _FORWARD_ONLY),
    ("validation", "path"): (not_, _FORWARD_ONLY),
    ("validation", "latest"): (
        not_,
        "A forecast's folds always validate on the later half of the history, so remove this key.",
    ),
    ("validation", "group"): (not_, "Use forecast.series."),
    ("validation", "order"): (not_, "Use forecast.time."),
    ("validation", "newest_first"): (not_, "The time column orders the rows, so remove this."),
    ("validation", "duplicates"): (lambda rule: rule == "separate", _FORWARD_ONLY),
    ("model", "class_weight"): (lambda rule: rule == "none", "Remove it."),
}


def find_conflicts(root: Node) -> list[Problem]:
    """Return a located problem for each setting that does not go with another."""
    return locate_faults(root, _faults(root.plain()))


def locate_faults(root: Node, faults: Iterable[Fault]) -> list[Problem]:
    """Return each fault as a sentence, with the place in `root` at which the user gave its key."""
    return [
        Problem(root.nearest(path).place, f"{dotted_key(path)} {message}")
        for path, message in faults
    ]


def _faults(settings: dict[str, Any]) -> Iterator[Fault]:
    """Yield the conflicts in unchecked settings: in the validation, checks and schedule."""
    validation = _section_if_valid(Validation, settings.get("validation"))
    if validation:
        for key, message in validation.conflicts():
            yield ("validation", key), message

    if settings.get("forecast"):
        yield from forecast_faults(settings)

    checks = _section_if_valid(Checks, settings.get("checks"))
    data = settings.get("data")
    lacks_test_rows = isinstance(data, dict) and not data.get("test")
    if checks and checks.max_test_error is not None and lacks_test_rows:
        yield ("checks", "max_test_error"), "needs test rows. Add test: 0.2 under data."

    entries = settings.get("schedule")
    if isinstance(entries, list):
        actions = [_action_if_valid(entry) for entry in entries]
        select = _section_if_valid(Select, settings.get("select"))
        yield from schedule_faults(actions, validation, select)
        model = _section_if_valid(ModelSettings, settings.get("model") or {})
        if model:
            yield from _untrainable_faults(actions, model)


def schedule_faults(
    actions: Sequence[Action | None], validation: Validation | None, select: Select | None
) -> Iterator[Fault]:
    """Yield the conflicts within each entry, or if there are none, those of the whole schedule.

    None stands for an entry or a section whose own faults are reported elsewhere.
    """
    sound_actions = []
    for index, action in enumerate(actions):
        if action is None:
            continue
        conflicts = list(action.conflicts())
        is_retuned = isinstance(action, RepeatedAction) and action.retune
        if is_retuned and validation and validation.method == "loo":
            conflicts.append(("retune", "needs held-out rows. Use holdout or kfold, and not loo."))
        for key, message in conflicts:
            yield ("schedule", index, key), message
        if not conflicts:
            sound_actions.append(action)
    if actions and len(sound_actions) == len(actions):
        yield from _dry_run_faults(sound_actions, validation, select)


def _untrainable_faults(actions: Sequence[Action | None], model: ModelSettings) -> Iterator[Fault]:
    """Yield a fault for each grow entry whose nodes are to be trained, but cannot be."""
    is_activation_tuned = False
    for index, action in enumerate(actions):
        if action and "activation" in action.tuned_settings:
            is_activation_tuned = model.style.is_random
        if not isinstance(action, Grow):
            continue
        style = model.style.with_changes(action.style)
        path: KeyPath = ("schedule", index, "init") if action.init else ("model", "init")
        if not style.is_trained:
            continue
        if is_activation_tuned and not action.activation:
            yield path, "is trained, but tuning chooses the activation. Add activation: tanh."
        elif complaint := untrainable_complaint(style.activation):
            yield path, complaint


def forecast_faults(settings: dict[str, Any]) -> Iterator[Fault]:
    """Yield the conflicts within `forecast`, and the other settings that a forecast rules out."""
    forecast = _section_if_valid(Forecast, settings["forecast"])
    if forecast:
        for key, message in forecast.conflicts():
            yield ("forecast", key), message
    sections = {
        "data": _section_if_valid(Data, settings.get("data")),
        "validation": _section_if_valid(Validation, settings.get("validation")),
        "model": _section_if_valid(ModelSettings, settings.get("model")),
    }
    for (name, key), (is_allowed, remedy) in _LIMITS_IN_A_FORECAST.items():
        if sections[name] is not None and not is_allowed(getattr(sections[name], key)):
            yield (name, key), f"does not suit a forecast. {remedy}"


def _section_if_valid(kind: type[SectionType], keys: Any) -> SectionType | None:
    """Return the typed section, or None if its keys have faults, which are reported elsewhere."""
    try:
        return kind.model_validate(keys)
    except ValidationError:
        return None


def _action_if_valid(entry: Any) -> Action | None:
    """Return the typed action of a schedule entry, or None if it names none or has faults."""
    if not isinstance(entry, dict):
        return None
    for name, kind in ACTIONS.items():
        if name in entry:
            return _section_if_valid(kind, entry)
    return None


def _dry_run_faults(
    schedule: list[Action], validation: Validation | None, select: Select | None
) -> Iterator[Fault]:
    """Yield the faults that show only when the whole schedule is followed through without data."""
    try:
        plan = plan_schedule(schedule)
    except ScheduleError as error:
        yield error.path, error.message
        return
    if select and select.max_nodes and select.max_nodes < plan.min_nodes:
        smallest = counted(plan.min_nodes, "node")
        if plan.is_provisional:
            smallest = f"at least {smallest}"
        message = (
            f"is {select.max_nodes}, but the smallest model has {smallest}. "
            "Raise it, or prune further."
        )
        yield ("select", "max_nodes"), message
    if validation and validation.method == "kfold":
        for fault in plan.kfold_errors:
            yield fault.path, fault.message
