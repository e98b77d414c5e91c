"""The validation that suits a table: forward folds for rows in time order, and copies together."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from elmctl.config.schema import Config, Data, Validation
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset, build_dataset
from elmctl.data.splits.duplicates import JUDGED_ROWS, find_copies
from elmctl.data.splits.leaks import ALWAYS_AFFORDABLE, affordable_rows
from elmctl.data.splits.splitters import held_out_rows
from elmctl.data.training_table import TrainingTable
from elmctl.errors import InputError
from elmctl.storage.budget import Budget
from elmctl.text import counted, quoted

FOLDS, FORWARD_FOLDS = 4, 5
HOLD_OUT_FROM = 2000  # rows; below that, one split is too noisy to choose by
HELD_OUT_ROWS = 4000  # more would tell the steps apart no better

Keys = dict[str, Any]  # of the config's `validation`


def choose_validation(
    data: Data, stated: Keys, budget: Budget, read: Callable[[Any, Any], TrainingTable]
) -> tuple[Keys, TrainingTable, Dataset]:
    """The `stated` keys stand. The table's notes say what was chosen beside them.

    `read` takes the columns of the groups and of the order.
    """
    given = Validation.model_validate(stated)
    for key, message in given.conflicts():
        raise InputError(f"--set validation.{key} {message}")
    table = read(given.group, given.order)
    free = not {"split", "group", "path", "newest_first"} & set(stated) and given.method != "loo"
    if (found := table.chronology) and (free or (given.in_time_order and not given.newest_first)):
        with suppress(InputError):  # the run's note on a random split then says the rest
            ordered = table
            if found.sorts_rows:
                ordered = read(None, found.column)
            if free:
                ordered.source.note(
                    f"the rows follow {quoted(found.column)}, so each is predicted from earlier "
                    "ones only (--set validation.split=random overrides)."
                )
            return _tried(data, found.keys | stated, ordered, budget)
    return _tried(data, stated, table, budget)


def rows_to_split(table: TrainingTable, data: Data) -> int:
    """Those that train or validate."""
    rows = len(table.has_target) - table.rows_without_target
    return rows - held_out_rows(data.test, rows) if isinstance(data.test, float) else rows


def _tried(
    data: Data, stated: Keys, table: TrainingTable, budget: Budget
) -> tuple[Keys, TrainingTable, Dataset]:
    keys = method_for(stated, rows_to_split(table, data)) | stated
    for group in table.with_role("group"):
        if "folds" in keys and "folds" not in stated and isinstance(group.values, Labels):
            keys["folds"] = max(2, min(keys["folds"], len(group.values.names)))
    if "duplicates" not in keys and keys["method"] != "loo" and _keeps_copies(table, budget):
        keys["duplicates"] = "together"
    trial = {"data": data, "validation": keys, "schedule": [{"grow": 1}]}
    return keys, table, build_dataset(Config.model_validate(trial), table, budget)


def method_for(stated: Keys, rows: int) -> Keys:
    forward = Validation.model_validate(stated).kind == "forward"
    in_folds = forward or "folds" in stated or rows < HOLD_OUT_FROM
    if "fraction" in stated or "path" in stated:
        return {"method": "holdout"}
    method = stated.get("method", "kfold" if in_folds else "holdout")
    if method == "kfold":
        most = min(FORWARD_FOLDS, rows - 1) if forward else min(FOLDS, rows)
        return {"method": method, "folds": max(2, most)}
    if method == "holdout":
        return {"method": method, "fraction": max(0.01, round(min(0.2, HELD_OUT_ROWS / rows), 2))}
    return {"method": method}


def _keeps_copies(table: TrainingTable, budget: Budget) -> bool:
    """Even where there are none yet, if that costs nothing: the file may grow."""
    rows = len(table.has_target)
    copies = find_copies(table, JUDGED_ROWS)
    too_few_left = copies.count > len(copies.first) - 2 * FORWARD_FOLDS
    if copies.count and (copies.by_chance or too_few_left):
        return False
    if not (rows <= ALWAYS_AFFORDABLE or (copies.count and rows <= affordable_rows(budget))):
        return False
    if copies.count:
        table.source.note(
            f"copies of a row stay on one side of every split: {counted(copies.count, 'row')} "
            "(--set validation.duplicates=separate overrides)."
        )
    return True
