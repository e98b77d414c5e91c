"""pydantic's findings in the user's terms, each at its place in the file."""

import re
from typing import Any

from pydantic import ValidationError

from elmctl.config.document import Node, Problem
from elmctl.config.schema import Config
from elmctl.keys import KeyPath, Section
from elmctl.schedule.actions import ACTIONS
from elmctl.text import printable, quoted, suggestion

_SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Config.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
_EXAMPLES = {
    "data": "data: {path: table.csv, target: NAME}",
    "path": "path: table.csv",
    "target": "target: NAME",
    "schedule": "schedule: [{grow: 20, to: 200}]",
} | {name: action.example for name, action in ACTIONS.items()}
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


def dotted(path: KeyPath) -> str:
    """The key as `--set` takes it."""
    return printable(".".join(map(str, path))[:100]) or "the config"


def located(error: ValidationError, root: Node, prefix: KeyPath = ()) -> list[Problem]:
    """`prefix` is where in `root` the validated value stands."""
    return [_problem(dict(finding), root, prefix) for finding in error.errors() if _own(finding)]


def _own(finding: Any) -> bool:
    """pydantic also calls a list too short when it is the items that failed."""
    return finding["type"] != "too_short" or not finding["input"]


def _problem(finding: dict[str, Any], root: Node, prefix: KeyPath) -> Problem:
    path: KeyPath = (*prefix, *finding["loc"])
    section = _SECTIONS.get(str(path[0]), Config) if len(path) > 1 else Config
    if path[:1] == ("schedule",) and len(path) > 2:
        section, path = ACTIONS[str(path[2])], (*path[:2], *path[3:])
    node, kind, given = root.nearest(path), finding["type"], finding["input"]
    while path and isinstance(path[-1], int) and root.nearest(path[:-1]) is node:
        path = path[:-1]  # a single value that stands for a list of one
    key_place = node.key_place or node.place
    if kind == "extra_forbidden":
        return Problem(key_place, _unknown_key(path, section))
    if kind == "missing":
        example = _EXAMPLES.get(str(path[-1]))
        return Problem(key_place, f"{dotted(path)} is missing. Add it, as in  {example}")
    if kind == "union_tag_not_found":
        return Problem(node.place, _no_action(path, given))
    return Problem(node.place, f"{dotted(path)} {_complaint(kind, given, finding)}")


def _unknown_key(path: KeyPath, section: type[Section]) -> str:
    key = str(path[-1])
    homes: dict[str, type[Section]] = {"the top level": Config, **_SECTIONS}
    homes |= {f"a {action} entry": entry for action, entry in ACTIONS.items()}
    hint = suggestion(key, section.model_fields, "Known keys")
    elsewhere = [name for name, home in homes.items() if key in home.model_fields]
    if elsewhere:
        hint = f"It belongs under {' or '.join(elsewhere)}: check the indentation."
    elif ":" in key:
        hint = "Put a space after the colon."
    inside = f" in {dotted(path[:-1])}" if len(path) > 1 else ""
    return f"unknown key {quoted(key)}{inside}. {hint}"


def _no_action(path: KeyPath, entry: Any) -> str:
    keys = list(entry) if isinstance(entry, dict) else []
    if len(set(keys) & set(ACTIONS)) > 1:
        return f"{dotted(path)} has more than one action. Start each with its own '- '."
    hints = [suggestion(str(key), ACTIONS) for key in keys]
    hint = next((h for h in hints if h.startswith("Did")), "Write, for instance,  - grow: 20")
    *others, last = ACTIONS
    return f"{dotted(path)} needs one of {', '.join(others)} or {last}, with a value. {hint}"


def _complaint(kind: str, given: Any, finding: dict[str, Any]) -> str:
    context = finding.get("ctx", {})
    shown = {"list": "a list", "dict": "a set of keys"}.get(type(given).__name__) or quoted(given)
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        return f"cannot be {shown}. {suggestion(str(given), choices)}"
    if kind == "too_short":
        return "is empty. Give at least one entry."
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]:g}, not {shown}."
    if expected := _EXPECTED.get(kind.split("_")[0]):
        return f"must be {expected}, not {shown}."
    return f"is not valid: {printable(finding['msg'].removeprefix('Value error, '))}."
