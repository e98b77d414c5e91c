"""pydantic's validation errors, reworded in the user's terms and located in the config."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from elmctl.config.document import Node, Problem
from elmctl.config.forecast import Forecast
from elmctl.config.schema import Config
from elmctl.keys import KeyPath, Section
from elmctl.schedule.actions import ACTIONS
from elmctl.text import printable, quoted, suggest_name

_SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Config.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
} | {"forecast": Forecast}
# How to write each key that is required.
_EXAMPLES = {
    "data": "data: {path: table.csv, target: NAME}",
    "horizon": "horizon: 12",
    "path": "path: table.csv",
    "target": "target: NAME",
    "schedule": "schedule: [{grow: 20, to: 200}]",
} | {name: action.example for name, action in ACTIONS.items()}
# What was expected, by the first word of pydantic's type of error, such as "int_parsing".
_EXPECTED = {
    "int": "a whole number",
    "float": "a number, such as 0.01 or 1e-2",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list, such as [a, b] or lines that start with '- '",
    "model": "a set of 'key: value' lines, with a space after each colon",
}
_BOUNDS = {"ge": "at least", "gt": "greater than", "le": "at most", "lt": "less than"}


def dotted_key(path: KeyPath) -> str:
    """Return a key path as `--set` takes it, such as "schedule.0.to", for use in a message."""
    return printable(".".join(map(str, path))[:100]) or "the config"


def explain_validation_error(
    error: ValidationError, root: Node, prefix: KeyPath = ()
) -> list[Problem]:
    """Return a located problem for each of pydantic's findings.

    `prefix` is the path in `root` of the value that was validated.
    """
    problems = []
    for finding in error.errors():
        # pydantic also calls a list too short when its items failed, which have their own findings.
        if finding["type"] == "too_short" and finding["input"]:
            continue
        problems.append(_explain_finding(finding, root, prefix))
    return problems


def _explain_finding(finding: ErrorDetails, root: Node, prefix: KeyPath) -> Problem:
    """Reword one pydantic finding, and point at the key or the value that it is about."""
    path, section = _user_path((*prefix, *finding["loc"]))
    node = root.nearest(path)
    # A single value may stand for a list of one. The user then wrote no index, so none is shown.
    while path and isinstance(path[-1], int) and root.nearest(path[:-1]) is node:
        path = path[:-1]
    key_place = node.key_place or node.place
    if finding["type"] == "extra_forbidden":
        return Problem(key_place, _unknown_key_message(path, section))
    if finding["type"] == "missing":
        example = _EXAMPLES.get(str(path[-1]))
        return Problem(key_place, f"{dotted_key(path)} is missing. Add it, as in  {example}")
    if finding["type"] == "union_tag_not_found":
        return Problem(node.place, _no_action_message(path, finding["input"]))
    return Problem(node.place, f"{dotted_key(path)} {_bad_value_message(finding)}")


def _user_path(location: KeyPath) -> tuple[KeyPath, type[Section]]:
    """Return the key path that a pydantic location means, and the section that holds that key.

    pydantic inserts the name of a schedule entry's action: ("schedule", 0, "grow", "to") is the
    user's `schedule.0.to`.
    """
    if location[:1] == ("schedule",) and len(location) > 2:
        return (*location[:2], *location[3:]), ACTIONS[str(location[2])]
    if len(location) > 1:
        return location, _SECTIONS.get(str(location[0]), Config)
    return location, Config


def _unknown_key_message(path: KeyPath, section: type[Section]) -> str:
    """Return the message for an unknown key, which guesses at a wrong indent, space or spelling."""
    key = str(path[-1])
    all_sections: dict[str, type[Section]] = {"the top level": Config, **_SECTIONS}
    all_sections |= {f"a {name} entry": action for name, action in ACTIONS.items()}
    homes = [name for name, other in all_sections.items() if key in other.model_fields]
    if homes:
        hint = f"It belongs under {' or '.join(homes)}: check the indentation."
    elif ":" in key:
        hint = "Put a space after the colon."
    else:
        hint = suggest_name(key, section.model_fields, "Known keys")
    inside = f" in {dotted_key(path[:-1])}" if len(path) > 1 else ""
    return f"unknown key {quoted(key)}{inside}. {hint}"


def _no_action_message(path: KeyPath, entry: Any) -> str:
    """Return the message for a schedule entry that does not name exactly one action."""
    keys = list(entry) if isinstance(entry, dict) else []
    if len(set(keys) & set(ACTIONS)) > 1:
        return f"{dotted_key(path)} has more than one action. Start each with its own '- '."
    suggestions = [suggest_name(str(key), ACTIONS) for key in keys]
    near_misses = [text for text in suggestions if text.startswith("Did you mean")]
    hint = near_misses[0] if near_misses else "Write, for instance,  - grow: 20"
    *others, last = ACTIONS
    return f"{dotted_key(path)} needs one of {', '.join(others)} or {last}, with a value. {hint}"


def _bad_value_message(finding: ErrorDetails) -> str:
    """Return what is wrong with a value, as the rest of a sentence that starts with its key."""
    kind = finding["type"]
    context = finding.get("ctx", {})
    value = finding["input"]
    shown = _describe_value(value)
    if kind == "value_error":  # One of our own validators has written the message.
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        return f"cannot be {shown}. {suggest_name(str(value), choices)}"
    if kind == "too_short":
        return "is empty. Give at least one entry."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]:g}, not {shown}."
    expected = _EXPECTED.get(kind.split("_")[0])
    if expected:
        return f"must be {expected}, not {shown}."
    return f"is not valid: {printable(finding['msg'].removeprefix('Value error, '))}."


def _describe_value(value: Any) -> str:
    """Return a scalar in quotes for a message, or only the kind of a list or a mapping."""
    if isinstance(value, list):
        return "a list"
    if isinstance(value, dict):
        return "a set of keys"
    return quoted(value)
