"""YAML text to plain values that remember where they stood.

This reads PyYAML's events and builds the values itself. PyYAML's own loader takes `1e-3` for text
and `no` for false, drops a repeated key in silence, and expands aliases without bound.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from elmctl import limits
from elmctl.errors import InputError
from elmctl.keys import KeyPath
from elmctl.text import counted, printable, quoted

MOST_PROBLEMS = 30


class Quoted(str):
    """Text that stood in quotes: "3" is the column of that name, 3 is the third column."""


@dataclass(frozen=True)
class Place:
    source: str  # a file name, or the command-line option
    line: int = 0  # from 1; 0 where there are no lines
    column: int = 0
    text: str = ""

    def describe(self, message: str) -> str:
        if not self.line:
            return f"{printable(self.source)}: {message}"
        start = max(0, self.column - 60)
        before, after = self.text[start : self.column - 1], self.text[self.column - 1 :][:70]
        before, after = (printable(part.replace("\t", " ")) for part in (before, after))
        heading = f"{printable(self.source)}:{self.line}:{self.column}: {message}"
        return f"{heading}\n    {before}{after}\n    {' ' * len(before)}^"


@dataclass(frozen=True)
class Problem:
    place: Place
    message: str


def refusal(problems: list[Problem]) -> InputError:
    ordered = sorted(dict.fromkeys(problems), key=lambda p: (p.place.line, p.place.column))
    texts = [problem.place.describe(problem.message) for problem in ordered[:MOST_PROBLEMS]]
    if len(ordered) > MOST_PROBLEMS:
        texts.append(f"... and {len(ordered) - MOST_PROBLEMS} more.")
    if len(ordered) > 1:
        texts.insert(0, f"{counted(len(ordered), 'problem')} in the config:")
    return InputError("\n".join(texts))


@dataclass
class Node:
    value: "str | list[Node] | dict[str, Node] | None"
    place: Place
    key_place: Place | None = None
    size: int = 1  # values inside, with aliases expanded
    depth: int = 0

    def plain(self) -> Any:
        """Lists, dicts, text, and None for a key without a value."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def nearest(self, path: KeyPath) -> "Node":
        """The node at `path`, or the last one on the way there."""
        node = self
        for part in path:
            inside: Any = node.value
            children = dict(enumerate(inside)) if isinstance(inside, list) else inside
            if not isinstance(children, dict) or part not in children:
                break
            node = children[part]
        return node


@dataclass
class Parser:
    """Raises InputError where it cannot go on, and lists lesser faults in `problems`."""

    text: str
    source: str
    numbered: bool = True
    problems: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._lines = re.split("\r\n|[\n\r\x85\u2028\u2029]", self.text)
        self._anchors: dict[str, Node] = {}

    def parse(self) -> Node:
        root = None
        try:
            events = yaml.parse(self.text, Loader=yaml.SafeLoader)
            for event in events:
                if isinstance(event, yaml.NodeEvent):
                    node = self._node(event, events, depth=0)
                    if root is not None and node.value:
                        raise self._stop(node.place, "a second document starts here. Keep one.")
                    root = root or node
        except InputError:
            raise
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            lines = self.text[: error.position].split("\n")
            place = self._place(len(lines) - 1, len(lines[-1]))
            raise self._stop(place, "a control character stands here. Remove it.") from None
        except (ValueError, OverflowError):  # PyYAML lets these escape for "\U99999999"
            raise self._stop(
                Place(self.source), "a backslash escape is not valid. Use single quotes."
            ) from None
        return root or Node(None, Place(self.source))

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> Node:
        place = self._place(event.start_mark.line, event.start_mark.column)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._stop(
                    place,
                    f"the alias {quoted(event.anchor)} has no anchor above it. "
                    "Quote text that starts with *.",
                )
            node = self._anchors[event.anchor]
        elif event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._stop(place, "tags (!) are not supported. Remove it, or quote the text.")
        elif isinstance(event, yaml.ScalarEvent):
            node = Node(Quoted(event.value) if event.style or event.tag else event.value, place)
        elif depth >= limits.NESTING:
            raise self._stop(
                place,
                f"nested deeper than the limit of {limits.NESTING} levels. Check the brackets.",
            )
        else:
            node = self._collection(event, events, place, depth)
        if node.size > limits.CONFIG_VALUES or node.depth > limits.NESTING:
            raise self._stop(
                place,
                f"expands past the limit of {limits.CONFIG_VALUES:,} values or {limits.NESTING} "
                "levels. Use fewer aliases, or repeat: in the schedule.",
            )
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, start: Any, events: Iterator[Any], place: Place, depth: int) -> Node:
        children = []
        while not isinstance(event := next(events), yaml.CollectionEndEvent):
            children.append(self._node(event, events, depth + 1))
        value = children if isinstance(start, yaml.SequenceStartEvent) else self._mapping(children)
        size = 1 + sum(child.size for child in children)
        return Node(value, place, None, size, 1 + max((c.depth for c in children), default=0))

    def _mapping(self, children: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                self.problems.append(Problem(key.place, "a key must be a plain word."))
            elif key.value == "<<":
                for source in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(source.value, dict):
                        raise self._stop(key.place, "<< merges mappings only. Give it an alias.")
                    merged = source.value | merged
            elif key.value in own:
                first = own[key.value].key_place
                where = f" (first on line {first.line})" if first and first.line else ""
                message = f"the key {quoted(key.value)} is repeated{where}. Keep one."
                self.problems.append(Problem(key.place, message))
            else:
                absent = type(node.value) is str and node.value in ("", "~", "null", "Null", "NULL")
                own[str(key.value)] = Node(None if absent else node.value, node.place, key.place)
        return merged | own

    def _place(self, line: int, column: int) -> Place:
        if not self.numbered:
            return Place(self.source)
        text = self._lines[line] if line < len(self._lines) else ""
        return Place(self.source, line + 1, column + 1, text)

    def _stop(self, place: Place, message: str) -> InputError:
        return refusal([*self.problems, Problem(place, message)])

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        problem = error.problem or ""
        unclosed = "flow" in (error.context or "") or "end of stream" in problem
        at_start = (unclosed or "simple key" in (error.context or "")) and error.context_mark
        mark = error.context_mark if at_start else error.problem_mark
        place = self._place(mark.line, mark.column) if mark else Place(self.source)
        if "\\t" in problem or place.text.lstrip(" ").startswith("\t"):
            hint = "YAML allows no tabs here. Replace them with spaces."
        elif "\u00a0" in self.text:
            hint = "Replace the no-break spaces, which come with copied text, by ordinary ones."
        elif "```" in self.text:
            hint = "Remove the lines of ```."
        elif re.search(r"[\[,] *#\S", self.text):
            hint = "A # starts a comment: put words such as '#N/A' in quotes."
        elif "escape" in problem or "hexadecimal" in problem:
            hint = "Write Windows paths in single quotes, or with forward slashes."
        elif unclosed:
            hint = (
                "Close the bracket or quote that opens here, and quote names that hold [ ] , or ?."
            )
        else:
            hint = (
                "Check the indentation and the space after each colon, and quote text that holds "
                "a colon, a comma, # or %."
            )
        return self._stop(place, f"not valid YAML ({printable(problem)}). {hint}")
