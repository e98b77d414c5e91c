"""The settings that a sweep compares: values after `--over`, named overrides, and other methods."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from elmctl.config.document import Node, Place, Problem, config_error
from elmctl.config.load import read_config_text
from elmctl.config.overrides import Override
from elmctl.config.yaml_parser import YamlParser
from elmctl.errors import InputError
from elmctl.studies.rivals import RIVALS
from elmctl.summaries.sweep import SettingKind, name_of_values
from elmctl.text import printable, quoted, suggest_name

RECIPE = "recipe"  # In a settings file, this word stands for the recipe of `init`.
_CLUSTER_KEYS = ("compute.backend", "compute.scheduler")
_EXAMPLE = "Big ELM: {schedule: [{grow: 500}], model.ridge: 1}"

# This matches a whole quoted string, or else a single bracket, brace or comma.
_QUOTED_OR_PUNCTUATION = re.compile(r""""[^"]*"|'[^']*'|[][{},]""")


@dataclass(frozen=True)
class Setting:
    """One of the things that a sweep compares, which gets a row in its table.

    Attributes
    ----------
    name, kind
        Its unique name, and whether it is an "elm", a "rival" or an "imported" method.
    values
        For each key after `--over`, its value as the user typed it. Other methods have "".
    overrides
        What its entry in a settings file changes in each config.
    uses_recipe
        Whether its model and its schedule are those that `init` would write for each data set.
    """

    name: str
    kind: SettingKind = "elm"
    values: dict[str, str] = field(default_factory=dict)
    overrides: tuple[Override, ...] = ()
    uses_recipe: bool = False

    @property
    def overridden_values(self) -> dict[str, object]:
        """The entry of the settings file as plain values, by dotted key."""
        values = {override.key: override.value.plain() for override in self.overrides}
        return {RECIPE: True} if self.uses_recipe else values


@dataclass(frozen=True)
class SettingsFile:
    """A YAML file that maps the name of each setting to the config keys that it changes.

    Attributes
    ----------
    origin
        The absolute path of the user's file. Paths in the settings are relative to its folder.
    """

    origin: Path
    text: str
    settings: list[Setting]

    @classmethod
    def read(cls, path: Path, origin: str | None = None) -> "SettingsFile":
        """Read the file, or raise an `InputError` with the place of each fault in its layout.

        The keys and values are checked later, when they are applied to each config. If `path`
        is the copy in a sweep's folder, `origin` says where the user's file was.
        """
        user_file = Path(origin or path).absolute()
        text = read_config_text(path)
        parser = YamlParser(text, Place(str(path), folder=user_file.parent))
        root = parser.parse()
        if not isinstance(root.value, dict) or not root.value:
            message = f"expected a name and its config keys on each line, as in {_EXAMPLE}."
            raise config_error([Problem(root.place, message)])
        problems = list(parser.problems)
        settings = [_named_setting(name, node, problems) for name, node in root.value.items()]
        if problems:
            raise config_error(problems)
        return cls(user_file, text, settings)


def _named_setting(name: str, node: Node, problems: list[Problem]) -> Setting:
    """Return the setting of one entry of a settings file, and add its faults to `problems`."""
    if not name.strip():
        problems.append(Problem(node.key_place or node.place, "a setting needs a name."))
    if node.value == RECIPE:
        return Setting(name, uses_recipe=True)
    if not isinstance(node.value, dict | None):
        message = f"{quoted(name)} must be config keys, as in {_EXAMPLE}, or the word {RECIPE}."
        problems.append(Problem(node.place, message))
        return Setting(name)
    overrides = tuple(_overrides_in(node, prefix=""))
    for override in overrides:
        if override.key == "seed" or override.key in _CLUSTER_KEYS:
            message = f"all settings share the {override.key} of the sweep. Remove it."
            problems.append(Problem(override.value.key_place or node.place, message))
    return Setting(name, overrides=overrides)


def _overrides_in(node: Node, prefix: str) -> Iterator[Override]:
    """Yield an override for each key. `model: {ridge: 1}` means the same as `model.ridge: 1`."""
    for key, child in node.value.items() if isinstance(node.value, dict) else ():
        if isinstance(child.value, dict) and not prefix and key.isalpha():
            yield from _overrides_in(child, f"{key}.")
        else:
            yield Override.from_node(prefix + key, child)


def combine_settings(
    named: Sequence[Setting],
    axes: dict[str, list[str]],
    rivals: Sequence[str],
    imported: Sequence[str],
) -> list[Setting]:
    """Return each named setting with each combination of values, and then the other methods.

    Raises
    ------
    InputError
        If two of them would have the same name.
    """
    settings = []
    for base, combination in product(named or [Setting("")], product(*axes.values())):
        values = dict(zip(axes, combination, strict=True))
        name = name_of_values(values, base.name)
        settings.append(Setting(name, "elm", values, base.overrides, base.uses_recipe))
    no_values = dict.fromkeys(axes, "")
    settings += [Setting(name, "rival", no_values) for name in rivals]
    settings += [Setting(name, "imported", no_values) for name in imported]
    seen = set()
    for setting in settings:
        if setting.name in seen:
            raise InputError(
                f"two settings or methods are called {quoted(setting.name)}. Rename one."
            )
        seen.add(setting.name)
    return settings


def find_setting(name: str, settings: Sequence[Setting]) -> Setting:
    """Return the setting that `--against` names, in full or by its values alone, such as "relu"."""
    matches = [setting for setting in settings if setting.name == name]
    typed_values = list(_split_values(name))
    matches = matches or [each for each in settings if list(each.values.values()) == typed_values]
    if len(matches) != 1:
        hint = suggest_name(name, [setting.name for setting in settings])
        raise InputError(f"--against {printable(name)}: no setting has this name. {hint}")
    return matches[0]


def parse_rivals(rival_options: Sequence[str]) -> list[str]:
    """Return the distinct names after `--rivals`, or raise an `InputError` for an unknown one."""
    names = [name.strip() for option in rival_options for name in option.split(",")]
    for name in names:
        if name not in RIVALS:
            raise InputError(
                f"--rivals: there is no rival {quoted(name)}. {suggest_name(name, RIVALS)}"
            )
    return list(dict.fromkeys(names))


def parse_axes(over_options: Sequence[str]) -> dict[str, list[str]]:
    """Parse the `--over` options into the values to try for each config key, without duplicates.

    For example, ["model.ridge=0.1,1"] gives {"model.ridge": ["0.1", "1"]}.

    Raises
    ------
    InputError
        If an option is malformed, repeats a key, or names the seed or the cluster.
    """
    axes: dict[str, list[str]] = {}
    for option in over_options:
        key, _, values_text = option.partition("=")
        key = key.strip()
        values = list(dict.fromkeys(_split_values(values_text)))
        if not key or "" in values:
            raise InputError(
                f"--over {printable(option)}: expected KEY=A,B, such as model.ridge=0.1,1."
            )
        if key in axes or key == "seed":
            remedy = "Use --seeds N" if key == "seed" else "List all its values once"
            raise InputError(f"--over {printable(option)}: this key is varied already. {remedy}.")
        if key in _CLUSTER_KEYS:
            raise InputError(
                f"--over {printable(option)}: all runs of a sweep share one cluster. "
                "Use --set, in a sweep for each."
            )
        axes[key] = values
    return axes


def _split_values(text: str) -> Iterator[str]:
    """Split text at the commas outside brackets, braces and quotes, and strip each piece.

    For example, "tanh, [tanh,relu]" gives "tanh" and "[tanh,relu]".
    """
    bracket_depth = 0
    value_start = 0
    for match in _QUOTED_OR_PUNCTUATION.finditer(text):
        token = match.group()
        if token in ("[", "{"):
            bracket_depth += 1
        elif token in ("]", "}"):
            bracket_depth -= 1
        elif token == "," and bracket_depth == 0:
            yield text[value_start : match.start()].strip()
            value_start = match.end()
    yield text[value_start:].strip()
