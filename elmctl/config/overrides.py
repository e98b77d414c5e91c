"""Overriding one key of a config, by `--set key=value` or from Python."""

import re
from dataclasses import dataclass, replace
from typing import Any

from elmctl import limits
from elmctl.config.document import Node, Place, Problem, config_error
from elmctl.config.yaml_parser import YamlParser
from elmctl.text import escape_surrogates

# The two keys of such a pair exclude each other, so overriding one removes the config's other.
_ALTERNATIVES = {"to": "repeat", "repeat": "to", "path": "fraction", "fraction": "path"}
# These keys would be refused under a split that has no order, so overriding the split removes them.
_ORDER_KEYS = ("order", "newest_first")
_UNORDERED_SPLITS = ("random", "group")
_BAD_KEY = "expected KEY=VALUE, such as model.ridge=1e-3."


@dataclass(frozen=True)
class Override:
    """A new value for one key of a config.

    Attributes
    ----------
    path
        The parts of the key, such as ("schedule", "0", "to").
    value
        The unchecked value, which knows where the user gave it.
    """

    path: tuple[str, ...]
    value: Node

    @classmethod
    def from_text(cls, assignment: str, option: str = "--set") -> "Override":
        """Parse the `KEY=VALUE` that followed a command-line option.

        A value that starts with a bracket or a quote is YAML. Any other is taken as typed, so that
        `data.delimiter=|` and `data.target=a: b` need no second quoting.
        """
        place = Place(f"{option} {assignment[:100]}", is_override=True)
        key, equals, text = assignment.partition("=")
        if not equals:
            raise config_error([Problem(place, _BAD_KEY)])
        path = _split_key(key, place)
        typed = text.strip()
        if not typed.startswith(("[", "{", '"', "'")):
            return cls(path, Node(None if typed in ("", "null", "~") else typed, place))
        parser = YamlParser(text, place)
        value = parser.parse()
        if parser.problems:
            raise config_error(parser.problems)
        return cls(path, value)

    @classmethod
    def from_python(cls, key: str, value: Any) -> "Override":
        """Return the override of a dotted key, such as "model.ridge", by a Python value."""
        place = Place(f"overrides[{key!r}]", is_override=True)
        return cls(_split_key(str(key), place), Node.from_python(value, place))

    @classmethod
    def from_node(cls, key: str, value: Node) -> "Override":
        """Return the override of a dotted key by a value from a YAML file."""
        return cls(_split_key(key, value.key_place or value.place), value)

    @property
    def key(self) -> str:
        """The dotted key, such as "model.ridge"."""
        return ".".join(self.path)

    def apply(self, root: Node) -> Node:
        """Return a copy of a tree of settings with this key set. The original is not changed."""
        return self._set_below(root, self.path)

    def _set_below(self, node: Node, path: tuple[str, ...]) -> Node:
        """Return a copy of `node` with the override's value at `path` below it.

        Mappings that are missing on the way are created. Nodes are copied rather than changed,
        because a YAML alias may share them with another part of the config.
        """
        place = self.value.place
        if not path:
            return replace(self.value, key_place=self.value.key_place or place)
        key = path[0]
        if isinstance(node.value, list):
            items = list(node.value)
            if not re.fullmatch(r"-?[0-9]{1,9}", key) or not -len(items) <= int(key) < len(items):
                message = f"the list has entries 0 to {len(items) - 1}. Use one of those numbers."
                raise config_error([Problem(place, message)])
            items[int(key)] = self._set_below(items[int(key)], path[1:])
            return replace(node, value=items)
        children = dict(node.value) if isinstance(node.value, dict) else {}
        if len(path) == 1:
            for clashing_key in self._clashing_keys():
                # A clash between two overrides stays, so that it is reported.
                if clashing_key in children and not children[clashing_key].place.is_override:
                    del children[clashing_key]
        children[key] = self._set_below(children.get(key, Node(None, place, place)), path[1:])
        return replace(node, value=children)

    def _clashing_keys(self) -> tuple[str, ...]:
        """Return the keys beside the overridden one that cannot go with its new value."""
        key = self.path[-1]
        if key in _ALTERNATIVES and self.value.value is not None:
            return (_ALTERNATIVES[key],)
        if key == "split" and self.value.value in _UNORDERED_SPLITS:
            return _ORDER_KEYS
        return ()


def _split_key(key: str, place: Place) -> tuple[str, ...]:
    """Split a dotted key into its parts. `schedule[0].to` means the same as `schedule.0.to`."""
    parts = re.sub(r"\[(-?\d+)\]", r".\1", escape_surrogates(key.strip())).split(".")
    if not all(parts) or len(parts) > limits.MAX_NESTING:
        raise config_error([Problem(place, _BAD_KEY)])
    return tuple(parts)
