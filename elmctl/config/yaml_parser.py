"""Parsing YAML text into a tree of values that remember their line and column.

This reads PyYAML's events and builds the values itself. PyYAML's own loader takes `1e-3` for text
and `no` for false, drops a repeated key in silence, and expands aliases without bound.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from elmctl import limits
from elmctl.config.document import Node, Place, Problem, Quoted, config_error
from elmctl.errors import InputError
from elmctl.text import printable, quoted

_NULL_WORDS = ("", "~", "null", "Null", "NULL")
_TEXT_TAGS = (None, "!", "tag:yaml.org,2002:str")


class YamlParser:
    """A parser for one YAML text.

    Parameters
    ----------
    origin
        Where the text comes from. A value in a file gets its line and column added, and a value in
        an override gets this place as it is.

    Attributes
    ----------
    problems
        The faults that did not stop the parsing, such as a repeated key.
    """

    def __init__(self, text: str, origin: Place) -> None:
        self.problems: list[Problem] = []
        self._text = text
        self._origin = origin
        self._lines = re.split("\r\n|[\n\r\x85\u2028\u2029]", text)  # These are YAML's line ends.
        self._anchors: dict[str, Node] = {}

    def parse(self) -> Node:
        """Return the root of the tree, or raise an `InputError` for a fault that stops parsing."""
        try:
            return self._parse_only_document()
        except InputError:  # It is also a ValueError, but already has its own message.
            raise
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            lines_before = self._text[: error.position].split("\n")
            place = self._place(len(lines_before) - 1, len(lines_before[-1]))
            raise self._fatal(place, "a control character stands here. Remove it.") from None
        except (ValueError, OverflowError):  # PyYAML lets these escape for "\U99999999".
            message = "a backslash escape is not valid. Use single quotes."
            raise self._fatal(self._origin, message) from None

    def _parse_only_document(self) -> Node:
        """Return the first YAML document, and refuse any later one that is not empty."""
        root = None
        events = yaml.parse(self._text, Loader=yaml.SafeLoader)
        for event in events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            node = self._parse_node(event, events, depth=0)
            if root is None:
                root = node
            elif node.value:
                raise self._fatal(node.place, "a second document starts here. Keep one.")
        return root or Node(None, self._origin)

    def _parse_node(self, event: Any, events: Iterator[Any], depth: int) -> Node:
        """Return the value that starts at a YAML event, taking the events of its content too.

        Its size is checked with aliases expanded, since a few of those can describe a huge value.
        """
        place = self._place(event.start_mark.line, event.start_mark.column)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(
                    place,
                    f"the alias {quoted(event.anchor)} has no anchor above it. "
                    "Quote text that starts with *.",
                )
            node = self._anchors[event.anchor]
        elif event.tag not in _TEXT_TAGS:
            raise self._fatal(place, "tags (!) are not supported. Remove it, or quote the text.")
        elif isinstance(event, yaml.ScalarEvent):
            is_quoted = event.style or event.tag
            node = Node(Quoted(event.value) if is_quoted else event.value, place)
        elif depth >= limits.MAX_NESTING:
            raise self._fatal(
                place,
                f"nested deeper than the limit of {limits.MAX_NESTING} levels. Check the brackets.",
            )
        else:
            node = self._parse_collection(event, events, place, depth)
        if node.size > limits.MAX_CONFIG_VALUES or node.depth > limits.MAX_NESTING:
            raise self._fatal(
                place,
                f"expands past the limit of {limits.MAX_CONFIG_VALUES:,} values or "
                f"{limits.MAX_NESTING} levels. Use fewer aliases, or repeat: in the schedule.",
            )
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _parse_collection(
        self, start: Any, events: Iterator[Any], place: Place, depth: int
    ) -> Node:
        """Return the list or mapping that opens at the event `start`, reading up to its end."""
        children = []
        for event in events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            children.append(self._parse_node(event, events, depth + 1))
        is_list = isinstance(start, yaml.SequenceStartEvent)
        return Node(
            value=children if is_list else self._pair_up(children),
            place=place,
            size=1 + sum(child.size for child in children),
            depth=1 + max((child.depth for child in children), default=0),
        )

    def _pair_up(self, children: list[Node]) -> dict[str, Node]:
        """Turn the alternating keys and values of a YAML mapping into a dict.

        A repeated key is recorded as a problem. Keys that are merged in with `<<` give way to the
        mapping's own, and to those that were merged before them.
        """
        written: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                self.problems.append(Problem(key.place, "a key must be a plain word."))
            elif key.value == "<<":
                sources = node.value if isinstance(node.value, list) else [node]
                for source in sources:
                    if not isinstance(source.value, dict):
                        raise self._fatal(key.place, "<< merges mappings only. Give it an alias.")
                    merged = source.value | merged
            elif key.value in written:
                first = written[key.value].key_place
                where = f" (first on line {first.line})" if first and first.line else ""
                message = f"the key {quoted(key.value)} is repeated{where}. Keep one."
                self.problems.append(Problem(key.place, message))
            else:
                is_null = node.value in _NULL_WORDS and not isinstance(node.value, Quoted)
                value = None if is_null else node.value
                written[str(key.value)] = Node(value, node.place, key.place)
        return merged | written

    def _place(self, line: int, column: int) -> Place:
        """Return the place of a position that PyYAML reports, which counts from 0."""
        if self._origin.is_override:
            return self._origin
        text = self._lines[line] if line < len(self._lines) else ""
        return Place(self._origin.source, line + 1, column + 1, text, folder=self._origin.folder)

    def _fatal(self, place: Place, message: str) -> InputError:
        """Return the error for a fault that stops the parsing, with the earlier problems listed."""
        return config_error([*self.problems, Problem(place, message)])

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        """Turn PyYAML's syntax error into one that points at the cause and suggests a remedy."""
        problem = error.problem or ""
        context = error.context or ""
        is_unclosed = "flow" in context or "end of stream" in problem
        mark = error.problem_mark
        # An open bracket or a key without a colon is noticed only lines after it begins.
        if (is_unclosed or "simple key" in context) and error.context_mark:
            mark = error.context_mark
        place = self._place(mark.line, mark.column) if mark else self._origin
        hint = _syntax_hint(problem, place.text, self._text, is_unclosed)
        return self._fatal(place, f"not valid YAML ({printable(problem)}). {hint}")


def _syntax_hint(problem: str, faulty_line: str, whole_text: str, is_unclosed: bool) -> str:
    """Return advice on the likeliest cause of a YAML syntax error, which `problem` describes."""
    if "\\t" in problem or faulty_line.lstrip(" ").startswith("\t"):
        return "YAML allows no tabs here. Replace them with spaces."
    if "\u00a0" in whole_text:
        return "Replace the no-break spaces, which come with copied text, by ordinary ones."
    if "```" in whole_text:
        return "Remove the lines of ```."
    if re.search(r"[\[,] *#\S", whole_text):
        return "A # starts a comment: put words such as '#N/A' in quotes."
    if "escape" in problem or "hexadecimal" in problem:
        return "Write Windows paths in single quotes, or with forward slashes."
    if is_unclosed:
        return "Close the bracket or quote that opens here, and quote names that hold [ ] , or ?."
    return (
        "Check the indentation and the space after each colon, and quote text that holds "
        "a colon, a comma, # or %."
    )
