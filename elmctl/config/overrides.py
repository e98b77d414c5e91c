"""`--set key=value` on the command line."""

import re
from dataclasses import replace

from elmctl import limits
from elmctl.config.document import Node, Parser, Place, Problem, refusal

# Setting one key of such a pair on the command line means giving up the other.
_ALTERNATIVES = {"to": "repeat", "repeat": "to", "path": "fraction", "fraction": "path"}
_ORDER_KEYS = ("order", "newest_first")


def overridden(root: Node, assignment: str, option: str = "--set") -> Node:
    """A copy of `root` with one key set. Nodes are copied, because aliases share them."""
    place = Place(f"{option} {assignment[:100]}")
    key, equals, text = assignment.partition("=")
    parts = re.sub(r"\[(-?\d+)\]", r".\1", key.strip()).split(".")
    if not equals or not all(parts) or len(parts) > limits.NESTING:
        raise refusal([Problem(place, "expected KEY=VALUE, such as model.ridge=1e-3.")])
    if text.lstrip()[:1] in ("[", "{", '"', "'"):
        parser = Parser(text, place.source, numbered=False)
        value = parser.parse()
        if parser.problems:
            raise refusal(parser.problems)
    else:  # as typed, so that `data.delimiter=|` and `data.target=a: b` need no second quoting
        value = Node(None if text.strip() in ("", "null", "~") else text.strip(), place)
    return _with_value(root, parts, value, place)


def _with_value(node: Node, parts: list[str], value: Node, place: Place) -> Node:
    if not parts:
        return replace(value, key_place=place)
    head, *rest = parts
    if isinstance(node.value, list):
        items = list(node.value)
        if not re.fullmatch(r"-?[0-9]{1,9}", head) or not -len(items) <= int(head) < len(items):
            message = f"the list has entries 0 to {len(items) - 1}. Use one of those numbers."
            raise refusal([Problem(place, message)])
        items[int(head)] = _with_value(items[int(head)], rest, value, place)
        return replace(node, value=items)
    keys = dict(node.value) if isinstance(node.value, dict) else {}
    other = keys.get(_ALTERNATIVES.get(head, ""))
    if not rest and value.value is not None and other is not None and other.place.line:
        del keys[_ALTERNATIVES[head]]
    if parts == ["split"] and value.value in ("random", "group"):  # which have no use for an order
        keys = {k: v for k, v in keys.items() if k not in _ORDER_KEYS or not v.place.line}
    keys[head] = _with_value(keys.get(head, Node(None, place, place)), rest, value, place)
    return replace(node, value=keys)
