"""Checking parts of a config that are given without the rest: some sections, or a single step."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import ValidationError

from elmctl.config.document import Node, Place, config_error
from elmctl.config.messages import explain_validation_error
from elmctl.config.overrides import Override
from elmctl.config.schema import Compute
from elmctl.errors import InputError
from elmctl.keys import Section
from elmctl.schedule.actions.protocol import Action
from elmctl.text import listed, printable

SectionType = TypeVar("SectionType", bound=Section)
ActionType = TypeVar("ActionType", bound=Action)
_LOOP_KEYS = ("repeat", "to", "patience", "until", "min_gain", "retune")


class CommandSettings:
    """The settings after --set, for a command that takes no config file.

    Parameters
    ----------
    assignments
        The texts `KEY=VALUE`, or overrides from Python.
    sections
        The config sections whose keys the command takes. Any other key is refused, except for
        `compute.memory_limit`.
    """

    def __init__(
        self, assignments: Sequence[str | Override], sections: Sequence[str] = ("data",)
    ) -> None:
        self._root = Node({}, Place("the command line"))
        prefixes = [f"{section}." for section in sections]
        for assignment in assignments:
            override = Override.from_text(assignment) if isinstance(assignment, str) else assignment
            self._root = override.apply(self._root)
            if not ".".join(override.path).startswith((*prefixes, "compute.memory_limit")):
                raise InputError(
                    f"{printable(override.value.place.source)}: this command takes "
                    f"{listed(f'{prefix}*' for prefix in prefixes)} keys only, and "
                    "compute.memory_limit."
                )
        self.memory_limit = self.section("compute", Compute).memory_limit

    def given_keys(self, section: str) -> list[str]:
        """Return the keys that the user has set in a section."""
        return list(self._root.plain().get(section, {}))

    def section(self, name: str, kind: type[SectionType], **base_values: Any) -> SectionType:
        """Return the checked section `name`: the `base_values`, with the user's keys over them.

        Its `model_fields_set` records which keys were given.
        """
        try:
            return kind.model_validate(base_values | self._root.plain().get(name, {}))
        except ValidationError as error:
            raise config_error(explain_validation_error(error, self._root, (name,))) from None


def check_single_step(kind: type[ActionType], keys: dict[str, Any], input_count: int) -> ActionType:
    """Return a checked schedule entry that makes exactly one step, from keys given in Python.

    `input_count` is the number that the word `inputs` stands for.

    Raises
    ------
    InputError
        If a value is wrong, or a key such as `repeat` asks for several steps.
    """
    try:
        action = kind.model_validate(keys).with_input_count(input_count)
    except ValidationError as error:
        # The messages are those of a schedule's first entry, without the words for that position.
        no_places = Node({}, Place("the step"))
        problems = explain_validation_error(error, no_places, ("schedule", 0, kind.name))
        messages = [problem.message.replace("schedule.0.", "") for problem in problems]
        raise InputError(" ".join(messages)) from None
    faults = [(key, "is for schedules. Use a loop.") for key in _LOOP_KEYS if key in keys]
    faults += action.conflicts()
    if faults:
        key, message = faults[0]
        raise InputError(f"{key} {message}")
    return action
