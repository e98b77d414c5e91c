"""Unchecked settings as a tree of values that remember where the user gave them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from elmctl import limits
from elmctl.errors import InputError
from elmctl.keys import KeyPath, Section
from elmctl.text import counted, escape_surrogates, printable

MAX_PROBLEMS_SHOWN = 30
# A long source line is shown with this many characters before and after the fault.
EXCERPT_BEFORE = 60
EXCERPT_AFTER = 70


class Quoted(str):
    """Text that cannot be a number: "3" is the column of that name, and 3 is the third column.

    It stood in quotes in YAML, or was given as a string and not as a number in Python.
    """


@dataclass(frozen=True)
class Place:
    """Where the user gave a value.

    Attributes
    ----------
    source
        A file name, a command-line option, or a description of a Python argument.
    line, column
        The position in a file, counted from 1. They are 0 for any other source.
    text
        The text of that line.
    is_override
        Whether the value overrides the config, as one after --set does.
    folder
        The folder that a path given here is relative to, if that is not the config's.
    """

    source: str
    line: int = 0
    column: int = 0
    text: str = ""
    is_override: bool = False
    folder: Path | None = None

    def describe(self, message: str) -> str:
        """Return the message with this place in front, and any source line below with a caret."""
        if not self.line:
            return f"{printable(self.source)}: {message}"
        text = self.text.replace("\t", " ")
        fault = self.column - 1
        before = printable(text[max(0, self.column - EXCERPT_BEFORE) : fault])
        after = printable(text[fault : fault + EXCERPT_AFTER])
        heading = f"{printable(self.source)}:{self.line}:{self.column}: {message}"
        return f"{heading}\n    {before}{after}\n    {' ' * len(before)}^"


@dataclass(frozen=True)
class Problem:
    """One fault in the settings."""

    place: Place
    message: str


def config_error(problems: list[Problem]) -> InputError:
    """Return one error that lists all problems, without repeats and in the order of the file."""
    distinct = dict.fromkeys(problems)
    ordered = sorted(distinct, key=lambda problem: (problem.place.line, problem.place.column))
    texts = [problem.place.describe(problem.message) for problem in ordered[:MAX_PROBLEMS_SHOWN]]
    if len(ordered) > MAX_PROBLEMS_SHOWN:
        texts.append(f"... and {len(ordered) - MAX_PROBLEMS_SHOWN} more.")
    if len(ordered) > 1:
        texts.insert(0, f"{counted(len(ordered), 'problem')} in the config:")
    return InputError("\n".join(texts))


@dataclass
class Node:
    """A value in the settings: a scalar, a list of nodes, or a mapping from keys to nodes.

    Attributes
    ----------
    value
        None stands for a key without a value. A scalar from YAML is always text, because its key
        decides what it means.
    place, key_place
        Where the value stands, and where its key does if it is in a mapping.
    size, depth
        How many values and levels it holds once YAML's aliases are expanded. Both are limited.
    """

    value: "str | float | list[Node] | dict[str, Node] | None"
    place: Place
    key_place: Place | None = None
    size: int = 1
    depth: int = 0

    @classmethod
    def from_python(cls, value: Any, place: Place, depth: int = 0) -> "Node":
        """Return the tree of a Python value, with every node at the same `place`.

        Dicts, sequences, numpy values and paths are accepted. Of a typed config section, only the
        keys that were set are taken.

        Raises
        ------
        InputError
            If a value is of any other type, or is nested too deeply.
        """
        if depth > limits.MAX_NESTING:
            message = f"nested deeper than the limit of {limits.MAX_NESTING} levels."
            raise config_error([Problem(place, message)])
        if isinstance(value, Section):
            value = {key: inner for key, inner in value if key in value.model_fields_set}
        elif isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)

        if isinstance(value, Mapping):
            nodes = {str(key): cls.from_python(value[key], place, depth + 1) for key in value}
            return cls(nodes, place)
        if isinstance(value, list | tuple | range):
            return cls([cls.from_python(item, place, depth + 1) for item in value], place)
        if isinstance(value, bool):  # As a word, it cannot pass for the number 1 or 0.
            return cls("true" if value else "false", place)
        if isinstance(value, str):
            text = str.__str__(value)  # A member of a string enum gives its value.
            return cls(Quoted(text) if text.isdigit() or place.is_override else text, place)
        if value is None or isinstance(value, int | float):
            return cls(value, place)
        raise InputError(
            f"a {type(value).__name__} cannot be a setting. Use numbers, text, lists and dicts."
        )

    def plain(self) -> Any:
        """Return the value as ordinary lists, dicts and scalars, without the places."""
        if isinstance(self.value, dict):
            # pydantic cannot report an unknown key that has a lone surrogate.
            return {escape_surrogates(key): node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def nearest(self, path: KeyPath) -> "Node":
        """Return the node at a path of keys and list indices, or its deepest ancestor that exists.

        That is the best place to point at for a key that the user left out.
        """
        node = self
        for part in path:
            children: dict[Any, Node] = {}
            if isinstance(node.value, dict):
                children = node.value
            elif isinstance(node.value, list):
                children = dict(enumerate(node.value))
            if part not in children:
                break
            node = children[part]
        return node
