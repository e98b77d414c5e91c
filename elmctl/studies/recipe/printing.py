"""A recipe as the commented YAML config that `elmctl init` writes."""

import os
from pathlib import Path
from typing import Any

import yaml

from elmctl.config.schema import FORMAT_VERSION
from elmctl.keys import Section
from elmctl.studies.recipe.design import Recipe
from elmctl.text import counted, printable

# These keys take one value or a list, and a single value reads better without brackets.
_ONE_OR_MANY = ("target", "activation", "tune")
_FORECAST_REMARKS = {
    "known": "their future values must be in the file that is forecast",
    "seasons": "the lengths of the cycles, in steps",
    "lags": "how many of the latest values are inputs",
    "level": "the simple forecast to correct: none, last, mean, seasonal or smoothed",
    "rescale": "scale each series, so that large and small ones count equally",
    "holidays": "learn from earlier years which days stand out",
    "robust": "unusual values get less weight in training",
}
_SELECT_REMARKS = {
    "rule": "select the smallest model that is shown to be as good as the full one",
    "refit": "the final model learns from the held-out rows too",
}


def recipe_yaml(recipe: Recipe, folder: Path, memory_limit: int | None) -> str:
    """Return the text of a config file that runs the recipe.

    Parameters
    ----------
    folder
        Where the file will be saved. Relative paths are rewritten to start from there.
    memory_limit
        The limit in bytes, if the user gave one.
    """
    rows = counted(recipe.shape.rows, "row")
    inputs = counted(recipe.shape.inputs, "input")
    lines = [
        (
            f"# This config suits about {rows} of {inputs}. You can edit it, and check it with "
            "`elmctl validate`."
        ),
        f"version: {FORMAT_VERSION}",
        *_data_lines(recipe, folder),
        *_forecast_lines(recipe),
    ]
    if memory_limit:
        lines.append(f"compute: {{memory_limit: {memory_limit // 10**6}MB}}")
    if recipe.class_weight_note:
        lines.append(f"# {printable(recipe.class_weight_note)}")
    validation = _with_relative_paths(_given_keys(recipe.validation), folder)
    model = _given_keys(recipe.model, first=("activation", "box_height", "ridge"))
    lines += [
        f"validation: {_inline(validation)}",
        f"model: {_inline(model)}",
        "seed: 0",
        *_schedule_lines(recipe),
        "select:",
    ]
    select = _given_keys(recipe.select)
    for key, value in select.items():
        has_remark = key in _SELECT_REMARKS and value in ("no-worse", True)
        remark = f"   # {_SELECT_REMARKS[key]}" if has_remark else ""
        lines.append(f"  {key}: {_inline(value)}{remark}")
    if "max_nodes" not in select:
        lines.append("  # max_nodes: 100")
    if "updatable" not in select:
        lines.append("  # updatable: true   # so that `elmctl update` needs no old rows")
    return "\n".join(lines) + "\n"


def _data_lines(recipe: Recipe, folder: Path) -> list[str]:
    """Return the config's `data` section, with the notes on how the table was read as comments."""
    keys = _given_keys(
        recipe.data,
        first=("path", "target", "task"),
        last=("dates", "target_scale", "target_floor", "far_values"),
    )
    lines = ["data:"]
    for key, value in _with_relative_paths(keys, folder).items():
        lines.append(f"  {key}: {_inline(value)}")
    lines += [f"  # {printable(note)}" for note in recipe.table.source.notes]
    if recipe.data.test is None:
        lines.append("  # test: 0.2   # set rows aside for one final, unbiased score")
    return lines


def _forecast_lines(recipe: Recipe) -> list[str]:
    """Return the config's `forecast` section, if it has one, with a remark on each choice."""
    if recipe.forecast is None:
        return []
    lines = ["forecast:"]
    for key, value in _given_keys(recipe.forecast).items():
        remark = f"   # {_FORECAST_REMARKS[key]}" if key in _FORECAST_REMARKS else ""
        lines.append(f"  {key}: {_inline(value)}{remark}")
    return lines


def _schedule_lines(recipe: Recipe) -> list[str]:
    """Return the config's `schedule` section, with a comment above each stage."""
    lines = ["schedule:"]
    for stage in recipe.stages:
        lines.append(f"  # {stage.remark}")
        for action in stage.actions:
            keys = _given_keys(action, first=(action.name,))
            if len(keys) == 1:
                lines.append(f"  - {action.name}: {_inline(keys[action.name])}")
            else:
                lines.append(f"  - {_inline(keys)}")
    return lines


def _given_keys(
    section: Section, first: tuple[str, ...] = (), last: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Return the keys of a config section that have been set, with values that read well in YAML.

    They are in the schema's order, except for those that are to come `first` or `last`.
    """
    values = section.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    middle = [key for key in values if key not in first + last]
    keys = {}
    for key in (*first, *middle, *last):
        if key not in values:
            continue
        value = values[key]
        if key in _ONE_OR_MANY and len(value) == 1:
            value = value[0]
        elif isinstance(value, float) and value.is_integer() and value < 1e6:
            value = int(value)
        keys[key] = value
    return keys


def _with_relative_paths(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Rewrite the file paths among a section's keys to start from `folder`."""
    return {
        key: _relative_path(value, folder)
        if key in ("path", "test") and isinstance(value, str)
        else value
        for key, value in keys.items()
    }


def _relative_path(path: str, folder: Path) -> str:
    """Return a path as seen from `folder`. One that the user typed as absolute stays so."""
    if Path(path).is_absolute():
        return path
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, the two may be on different drives.
        return str(Path(path).resolve())


def _inline(value: Any) -> str:
    """Return a value as YAML on one line, with quotes wherever text would be misread."""
    # Inside a list, a scalar is dumped without a document end, and quoted as brackets require.
    as_list = yaml.safe_dump(
        [value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9
    )
    return as_list.strip().removeprefix("[").removesuffix("]")
