"""Reading and checking a config file, and writing a resolved one."""

import codecs
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from elmctl import limits
from elmctl.config.conflicts import conflicts
from elmctl.config.document import Node, Parser, Place, Problem, refusal
from elmctl.config.messages import dotted, located
from elmctl.config.overrides import overridden
from elmctl.config.schema import FORMAT_VERSION, Compute, Config
from elmctl.errors import InputError
from elmctl.files import read_bytes
from elmctl.globs import is_there
from elmctl.keys import KeyPath, Section
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.plan import Plan, plan_schedule
from elmctl.text import byte_size, listed, printable

SectionType = TypeVar("SectionType", bound=Section)
ActionType = TypeVar("ActionType", bound=Action)
_PATH_KEYS = (("data", "path"), ("data", "test"), ("validation", "path"))


class SettingError(InputError):
    """A setting that does not suit the data. `LoadedConfig.locate` adds its place in the file."""

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(f"{dotted(path)}: {message}")
        self.path = path


@dataclass(frozen=True)
class LoadedConfig:
    config: Config  # with absolute paths
    plan: Plan
    root: Node
    folder: Path  # that its paths are relative to
    file: Path | None = None

    def locate(self, error: SettingError) -> InputError:
        return refusal([Problem(self.root.nearest(error.path).place, str(error))])


def load_config(path: Path, overrides: Sequence[str] = ()) -> LoadedConfig:
    loaded = parse_config(_config_text(path), str(path), path.parent, overrides)
    return replace(loaded, file=path.absolute())


def parse_config(text: str, name: str, folder: Path, overrides: Sequence[str] = ()) -> LoadedConfig:
    parser = Parser(text, name)
    root = parser.parse()
    if not isinstance(root.value, dict):
        message = (
            "expected the keys data: and schedule:. "
            "`elmctl init DATA --target COLUMN` writes a config."
        )
        raise refusal([Problem(root.place, message)])
    for assignment in overrides:
        root = overridden(root, assignment)
    return _checked(root, folder, parser.problems)


def overridden_config(
    loaded: LoadedConfig, assignments: Sequence[str], option: str
) -> LoadedConfig:
    root = loaded.root
    for assignment in assignments:
        root = overridden(root, assignment, option)
    return _checked(root, loaded.folder, [])


def _checked(root: Node, folder: Path, problems: list[Problem]) -> LoadedConfig:
    _check_version(root)
    try:
        config = Config.model_validate(root.plain())
    except ValidationError as error:
        raise refusal([*problems, *located(error, root), *conflicts(root)]) from None
    if problems := [*problems, *conflicts(root)]:
        raise refusal(problems)
    return LoadedConfig(
        _resolved(config, root, folder), plan_schedule(config.schedule), root, folder
    )


class Options:
    """The settings after --set, for a command that takes no config file."""

    def __init__(self, overrides: Sequence[str], sections: Sequence[str] = ("data",)) -> None:
        self._root, allowed = Node({}, Place("the command line")), [f"{s}." for s in sections]
        for assignment in overrides:
            self._root = overridden(self._root, assignment)
            if not assignment.startswith((*allowed, "compute.memory_limit")):
                raise InputError(
                    f"--set {printable(assignment)}: this command takes "
                    f"{listed(f'{start}*' for start in allowed)} keys only, and "
                    "compute.memory_limit."
                )
        self.memory_limit = self.section("compute", Compute).memory_limit

    def section(self, name: str, kind: type[SectionType], **given: Any) -> SectionType:
        try:
            return kind.model_validate(given | self._root.plain().get(name, {}))
        except ValidationError as error:
            raise refusal(located(error, self._root, (name,))) from None

    def stated(self, name: str, kind: type[Section]) -> dict[str, Any]:
        """The keys of a section that were given, with their checked values."""
        values = self.section(name, kind).model_dump(mode="json", exclude_none=True)
        return {key: values[key] for key in self._root.plain().get(name, {}) if key in values}


def checked_entry(kind: type[ActionType], given: dict[str, Any]) -> ActionType:
    """One step, given from Python."""
    root = Node({}, Place("the step"))
    try:
        entry = kind.model_validate(given)
    except ValidationError as error:
        problems = located(error, root, ("schedule", 0, kind.name))
        raise InputError(" ".join(p.message.replace("schedule.0.", "") for p in problems)) from None
    loops = [key for key in ("repeat", "to", "patience", "until") if key in given]
    for key, message in [
        *((key, "is for schedules. Use a loop.") for key in loops),
        *entry.conflicts(),
    ]:
        raise InputError(f"{key} {message}")
    return entry


def config_yaml(config: Config) -> str:
    """Every setting spelt out, so that the file means the same if a default ever changes."""
    return yaml.safe_dump(
        config.model_dump(mode="json", exclude_none=True),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


def changed_settings(before: Config, after: Config) -> dict[str, tuple[Any, Any]]:
    """Old and new values by dotted key. None stands for an absent one."""

    def flat(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) or key == "schedule":
            for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from flat(f"{key}.{name}".lstrip("."), inner)
        else:
            yield key, value

    old, new = (
        dict(flat("", c.model_dump(mode="json", exclude_none=True))) for c in (before, after)
    )
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def _config_text(path: Path) -> str:
    raw = read_bytes(path, most=limits.CONFIG_BYTES + 1)
    if len(raw) > limits.CONFIG_BYTES:
        raise InputError(
            f"{printable(str(path))}: larger than the limit of {byte_size(limits.CONFIG_BYTES)} "
            "for a config. If this is the data, `elmctl init DATA --target COLUMN` writes a "
            "config for it."
        )
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{printable(str(path))}: not a text file. Save the config as UTF-8.")


def _check_version(root: Node) -> None:
    node = root.nearest(("version",))
    version = str(node.value) if isinstance(node.value, str) else ""
    if re.fullmatch("[0-9]{1,9}", version) and int(version) > FORMAT_VERSION:
        message = (
            f"this config is of version {version}, and this elmctl reads up to {FORMAT_VERSION}. "
            "Upgrade elmctl."
        )
        raise refusal([Problem(node.place, message)])


def _resolved(config: Config, root: Node, folder: Path) -> Config:
    for name, key in _PATH_KEYS:
        section = getattr(config, name)
        if isinstance(written := getattr(section, key), str):
            written = os.path.expanduser(written)  # noqa: PTH111 (pathlib raises for an unknown user)
            typed = not root.nearest((name, key)).place.line
            # Paths are relative to the config, but one typed after --set may come from the shell's
            # completion; and a config written on Windows has backslashes.
            from_here = [Path(written)] if typed else []
            choices = [folder / written, *from_here, folder / written.replace("\\", "/")]
            found = next((choice for choice in choices if is_there(str(choice))), choices[0])
            path = os.path.realpath(found)
            if os.path.exists(found) and not os.path.exists(path):  # noqa: PTH110 (as above)
                # A pipe, such as /dev/stdin, links to no path.
                path = str(found.absolute())
            section = section.model_copy(update={key: path})
            config = config.model_copy(update={name: section})
    return config
