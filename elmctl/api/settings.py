"""Settings and arrays from Python, checked as those from files are."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from numpy.typing import ArrayLike

from elmctl.arrays import Floats
from elmctl.config.load import LoadedConfig, parse_config
from elmctl.data.columns.numbers import LARGEST
from elmctl.errors import InputError

IN_MEMORY = {"path": "the arrays", "target": "y"}  # what a config needs, and arrays do not


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping | range):
        return dict(value) if isinstance(value, Mapping) else list(value)
    raise InputError(
        f"a {type(value).__name__} cannot be a setting. Use numbers, text, lists and dicts."
    )


def assignments(overrides: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}={json.dumps(value, default=_plain, ensure_ascii=False)}"
        for key, value in overrides.items()
    ]


def config_of(settings: Mapping[str, Any], overrides: Sequence[str] = ()) -> LoadedConfig:
    """Paths are relative to the working directory."""
    text = yaml.safe_dump(
        json.loads(json.dumps(settings, default=_plain)), sort_keys=False, allow_unicode=True
    )
    return parse_config(text, "the settings", Path(), overrides)


def matrix(values: ArrayLike, name: str, columns: int | None = None, gaps: bool = True) -> Floats:
    """Numbers in rows. With `gaps`, NaN stands for a missing one."""
    try:
        if isinstance(values, pd.DataFrame):  # whose own mark for a missing cell numpy refuses
            values = values.to_numpy(np.float64, na_value=np.nan)
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold numbers only. `elmctl.run` takes tables with text."
        ) from None
    if array.ndim != 2 or not array.size or array.shape[1] != (columns or array.shape[1]):
        raise InputError(
            f"{name} has shape {array.shape}, and must be (rows, {columns or 'columns'})."
        )
    if (wrong := (np.abs(array) > LARGEST) | (np.isnan(array) & (not gaps))).any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{name}[{row}, {column}] is {array[row, column]}. Correct it, or leave the row out."
        )
    return array
