"""Checking `data.target_transform` and `data.target_floor` against a table, and applying them."""

from collections.abc import Sequence

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.load import SettingError
from elmctl.config.schema import Data
from elmctl.data.columns.labels import Labels
from elmctl.data.training_table import TrainingTable
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.storage.paged import Paged, iter_masked
from elmctl.storage.statistics import min_and_max
from elmctl.text import quoted, suggest_name


def learn_target_mapping(data: Data, table: TrainingTable, is_training: Paged) -> TargetMapping:
    """Return the transform and floors that a config asks for, set up on the training rows.

    Raises
    ------
    SettingError
        If the targets are classes, or hold values that the transform or a floor rules out.
    """
    if data.target_transform == "none" and data.target_floor is None:
        return TargetMapping()
    numbers = _numeric_targets(table)
    if not numbers:
        # `init` writes this floor for whole numbers too, and advises data.task if they are classes.
        if data.target_transform == "none" and data.target_floor == 0:
            return TargetMapping()
        key = "target_floor" if data.target_transform == "none" else "target_transform"
        message = "the task is classification. Remove it, or set data.task: regression."
        raise SettingError(("data", key), message)
    smallest = {name: min_and_max(values)[0] for name, values in numbers.items()}
    lowest_values = [_lowest_values(values, is_training) for values in numbers.values()]
    return target_mapping_for(data, smallest, lowest_values)


def target_mapping_for(
    data: Data, smallest: dict[str, float], lowest_training_values: Sequence[Floats]
) -> TargetMapping:
    """Return the mapping of numeric targets, and refuse one that their values rule out.

    Parameters
    ----------
    smallest
        By target name, its smallest value in any row.
    lowest_training_values
        For each target, training values that include its smallest one and its smallest above 0.
    """
    floors = _floors(data, smallest)
    transform = data.target_transform
    for name, value in smallest.items():
        if transform != "none" and value < 0:
            raise SettingError(
                ("data", "target_transform"),
                f"{quoted(name)} goes down to {value:g}, and {transform} needs values of at least "
                "0. Remove it.",
            )
    if transform != "log":
        return TargetMapping(transform, floors=floors)
    shifts = []
    minima = []
    for values in lowest_training_values:
        smallest_positive = float(values[values > 0].min(initial=np.inf))
        if np.isinf(smallest_positive):
            smallest_positive = 1.0
        # Counts that include 0 get log(y + 1), and amounts in other units get the like.
        shifts.append(smallest_positive if values.min() <= 0 else 0.0)
        minima.append(smallest_positive / 2)
    return TargetMapping(transform, tuple(shifts), tuple(minima), floors)


def never_negative_targets(table: TrainingTable) -> list[str]:
    """Return the names of the numeric targets that have no negative value in any row."""
    numbers = _numeric_targets(table)
    return [name for name, values in numbers.items() if min_and_max(values)[0] >= 0]


def _numeric_targets(table: TrainingTable) -> dict[str, Paged]:
    """Return the values of a regression's targets by name, or nothing for a classification."""
    return {
        column.name: column.values
        for column in table.targets
        if column.values is not None and not isinstance(column.values, Labels)
    }


def _lowest_values(values: Paged, is_training: Paged) -> Floats:
    """Return, from each page of training values, its smallest one and its smallest above 0."""
    lowest = []
    for page in iter_masked(values, is_training):
        lowest += [page.min(initial=np.inf), page.min(initial=np.inf, where=page > 0)]
    return np.array(lowest)


def _floors(data: Data, smallest: dict[str, float]) -> tuple[float | None, ...]:
    """Return each target's floor from the config, and refuse one that the data goes below."""
    stated = data.target_floor
    if stated is None:
        return ()
    by_name = stated if isinstance(stated, dict) else dict.fromkeys(smallest, stated)
    for name, floor in by_name.items():
        if name not in smallest:
            hint = suggest_name(name, smallest, "The targets")
            raise SettingError(("data", "target_floor"), f"{quoted(name)} is no target. {hint}")
        if smallest[name] < floor:
            raise SettingError(
                ("data", "target_floor"),
                f"{quoted(name)} goes down to {smallest[name]:g}, below its floor of {floor:g}. "
                "Correct that value, or remove the floor.",
            )
    return tuple(by_name.get(name) for name in smallest)
