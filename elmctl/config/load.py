"""Loading a config from a YAML file or from Python values. Both are checked in the same way."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from elmctl import limits
from elmctl.config.conflicts import find_conflicts, locate_faults, schedule_faults
from elmctl.config.document import Node, Place, Problem, config_error
from elmctl.config.messages import dotted_key, explain_validation_error
from elmctl.config.overrides import Override
from elmctl.config.schema import FORMAT_VERSION, Config
from elmctl.config.yaml_parser import YamlParser
from elmctl.errors import InputError
from elmctl.files import read_bytes
from elmctl.globs import exists_or_matches
from elmctl.keys import KeyPath
from elmctl.schedule.plan import SchedulePlan, plan_schedule, resolve_schedule
from elmctl.text import counted, format_bytes, printable

_PATH_KEYS = (("data", "path"), ("data", "test"), ("validation", "path"))


class SettingError(InputError):
    """A setting that does not suit the data. `LoadedConfig.locate` adds its place in the file."""

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(f"{dotted_key(path)}: {message}")
        self.path = path


@dataclass(frozen=True)
class LoadedConfig:
    """A checked config, together with where it came from.

    Attributes
    ----------
    config
        The settings, with absolute paths.
    plan
        What its schedule will do, as far as that is known without the data.
    root
        The settings as the user gave them, with their places.
    folder
        The folder that the user's paths were relative to.
    file
        The config file, if there is one.
    """

    config: Config
    plan: SchedulePlan
    root: Node
    folder: Path
    file: Path | None = None

    def locate(self, error: SettingError) -> InputError:
        """Return the same error with the place at which the user gave the faulty setting."""
        return config_error([Problem(self.root.nearest(error.path).place, str(error))])

    def plan_for_inputs(self, input_count: int) -> SchedulePlan:
        """Return what the schedule will do on an encoded table of `input_count` inputs.

        Raises
        ------
        InputError
            If the schedule cannot work with that number. It lists each fault with its place.
        """
        if not self.plan.is_provisional:
            return self.plan
        config = self.config
        schedule = resolve_schedule(config.schedule, input_count)
        cause = f"The encoded table has {counted(input_count, 'input')}."
        faults = [
            (path, f"{message} {cause}")
            for path, message in schedule_faults(schedule, config.validation, config.select)
        ]
        if faults:
            raise config_error(locate_faults(self.root, faults))
        return plan_schedule(schedule)

    def overridden(self, overrides: Iterable[Override]) -> "LoadedConfig":
        """Return the config with more overrides, checked and with its paths resolved anew."""
        return _check(self.root, overrides, self.folder)


def load_config(path: Path, overrides: Sequence[str | Override] = ()) -> LoadedConfig:
    """Read and check a YAML config file.

    Parameters
    ----------
    overrides
        Each is an `Override`, or the text `KEY=VALUE` that followed --set.

    Raises
    ------
    InputError
        It lists every fault that was found, each with its line and column.
    """
    parser = YamlParser(read_config_text(path), Place(str(path)))
    root = parser.parse()
    if not isinstance(root.value, dict):
        message = (
            "expected the keys data: and schedule:. "
            "`elmctl init DATA --target COLUMN` writes a config."
        )
        raise config_error([Problem(root.place, message)])
    loaded = _check(root, overrides, path.parent, parser.problems)
    return replace(loaded, file=path.absolute())


def config_from_python(
    settings: Mapping[str, Any],
    overrides: Sequence[str | Override] = (),
    name: str = "the settings",
) -> LoadedConfig:
    """Check a config that is given as Python values, as `load_config` checks a file.

    The values may be plain, or typed sections and actions. Paths are relative to the working
    directory, and error messages call the config `name`.
    """
    return _check(Node.from_python(settings, Place(name)), overrides, Path())


def _check(
    root: Node,
    overrides: Iterable[str | Override],
    folder: Path,
    parsing_problems: Sequence[Problem] = (),
) -> LoadedConfig:
    """Apply overrides to a tree of settings, and return a typed config or raise all faults."""
    for override in overrides:
        if isinstance(override, str):
            override = Override.from_text(override)
        root = override.apply(root)
    _refuse_newer_version(root)
    conflicts = find_conflicts(root)
    try:
        config = Config.model_validate(root.plain())
    except ValidationError as error:
        bad_values = explain_validation_error(error, root)
        raise config_error([*parsing_problems, *bad_values, *conflicts]) from None
    if parsing_problems or conflicts:
        raise config_error([*parsing_problems, *conflicts])
    config = _with_absolute_paths(config, root, folder)
    return LoadedConfig(config, plan_schedule(config.schedule), root, folder)


def read_config_text(path: Path) -> str:
    """Return the text of a config file, in whichever encoding a common editor has saved it."""
    raw = read_bytes(path, max_bytes=limits.MAX_CONFIG_BYTES + 1)
    if len(raw) > limits.MAX_CONFIG_BYTES:
        raise InputError(
            f"{printable(str(path))}: larger than the limit of "
            f"{format_bytes(limits.MAX_CONFIG_BYTES)} for a config. If this is the data, `elmctl "
            "init DATA --target COLUMN` writes a config for it."
        )
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:  # This is an ASCII letter in UTF-16 without a byte order mark.
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{printable(str(path))}: not a text file. Save the config as UTF-8.")


def _refuse_newer_version(root: Node) -> None:
    """Refuse a config of a later format first, since its other keys may look like mistakes."""
    node = root.nearest(("version",))
    version = str(node.value) if isinstance(node.value, str | int) else ""
    if re.fullmatch("[0-9]{1,9}", version) and int(version) > FORMAT_VERSION:
        message = (
            f"this config is of version {version}, and this elmctl reads up to {FORMAT_VERSION}. "
            "Upgrade elmctl."
        )
        raise config_error([Problem(node.place, message)])


def _with_absolute_paths(config: Config, root: Node, folder: Path) -> Config:
    """Return the config with the paths of its data, test and validation files made absolute."""
    for section_name, key in _PATH_KEYS:
        section = getattr(config, section_name)
        written = getattr(section, key)
        if not isinstance(written, str):
            continue
        place = root.nearest((section_name, key)).place
        resolved = _resolve_path(written, place.folder or folder, place.is_override)
        section = section.model_copy(update={key: resolved})
        config = config.model_copy(update={section_name: section})
    return config


def _resolve_path(written: str, folder: Path, is_override: bool) -> str:
    """Return the absolute path that a path in a config means.

    It is relative to the config's `folder`. If nothing is there, two other readings are tried: an
    override may have come from the shell's completion, and so be relative to the working directory,
    and a config that was written on Windows has backslashes.
    """
    # pathlib would raise for an unknown user, and for a name that is too long.
    written = os.path.expanduser(written)  # noqa: PTH111
    candidates = [folder / written]
    if is_override:
        candidates.append(Path(written))
    candidates.append(folder / written.replace("\\", "/"))
    chosen = next((path for path in candidates if exists_or_matches(str(path))), candidates[0])
    real_path = os.path.realpath(chosen)
    if os.path.exists(chosen) and not os.path.exists(real_path):  # noqa: PTH110
        return str(chosen.absolute())  # A pipe, such as /dev/stdin, links to no path.
    return real_path
