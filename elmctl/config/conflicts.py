"""Faults between keys, found in whichever sections are valid, so that all are reported at once."""

from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import ValidationError

from elmctl.config.document import Node, Problem
from elmctl.config.messages import dotted
from elmctl.config.schema import Checks, Select, Validation
from elmctl.keys import KeyPath, Section
from elmctl.schedule.actions import ACTIONS
from elmctl.schedule.actions.forecast import ScheduleError
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.plan import plan_schedule
from elmctl.text import counted

SectionType = TypeVar("SectionType", bound=Section)
Fault = tuple[KeyPath, str]


def conflicts(root: Node) -> list[Problem]:
    return [
        Problem(root.nearest(path).place, f"{dotted(path)} {message}")
        for path, message in _faults(root.plain())
    ]


def _valid(kind: type[SectionType], values: Any) -> SectionType | None:
    try:
        return kind.model_validate(values)
    except ValidationError:
        return None


def _faults(values: dict[str, Any]) -> Iterator[Fault]:
    validation = _valid(Validation, values.get("validation"))
    for key, message in validation.conflicts() if validation else ():
        yield ("validation", key), message
    checks, data = _valid(Checks, values.get("checks")), values.get("data")
    if (
        checks
        and checks.max_test_error is not None
        and isinstance(data, dict)
        and not data.get("test")
    ):
        yield ("checks", "max_test_error"), "needs test rows. Add test: 0.2 under data."

    written, schedule = values.get("schedule"), list[Any]()
    for index, keys in enumerate(written if isinstance(written, list) else []):
        kind = next((k for a, k in ACTIONS.items() if isinstance(keys, dict) and a in keys), None)
        entry = _valid(kind, keys) if kind else None
        own = list(entry.conflicts()) if entry else []
        yield from ((("schedule", index, key), message) for key, message in own)
        schedule.append(None if own else entry)
    if schedule and None not in schedule:
        yield from _schedule_faults(schedule, validation, _valid(Select, values.get("select")))


def _schedule_faults(
    schedule: list[Action], validation: Validation | None, select: Select | None
) -> Iterator[Fault]:
    try:
        plan = plan_schedule(schedule)
    except ScheduleError as error:
        yield error.path, error.message
        return
    if select and select.max_nodes and select.max_nodes < plan.smallest_model:
        smallest = counted(plan.smallest_model, "node")
        message = (
            f"is {select.max_nodes}, but the smallest model has {smallest}. "
            "Raise it, or prune further."
        )
        yield ("select", "max_nodes"), message
    if validation and validation.method == "kfold":
        yield from ((error.path, error.message) for error in plan.faults_with_folds)
