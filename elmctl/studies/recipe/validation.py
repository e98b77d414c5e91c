"""The recipe's validation: forward folds for rows in time order, and duplicates kept together."""

from collections.abc import Callable
from contextlib import suppress

from elmctl.config.schema import Config, Data, Validation
from elmctl.data.build_dataset import build_dataset
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset
from elmctl.data.splits.duplicates import MAX_ROWS_SEARCHED, find_duplicates
from elmctl.data.splits.leaks import MIN_SEARCHABLE_ROWS, max_searchable_rows
from elmctl.data.splits.splitters import count_held_out_rows
from elmctl.data.training_table import TrainingTable
from elmctl.errors import InputError
from elmctl.schedule.actions.grow import Grow
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.recipe.large_schedule import LARGE_TABLE_ROWS
from elmctl.text import counted, quoted

RANDOM_FOLDS = 4
FORWARD_FOLDS = 5
MIN_ROWS_FOR_HOLD_OUT = 2000  # With fewer, a single split is too noisy to choose by.
# Boxes and trained nodes never see the held-out rows, so a large table holds out only a tenth,
# within these limits. More rows would not tell the steps apart any better.
MIN_HELD_OUT_ROWS = 1500
MAX_HELD_OUT_ROWS = 4000
# A large table in time order is scored only on its latest rows. Folds that train on a small part of
# the history would choose settings that do not suit the final model, which trains on all of it.
LATEST_SHARE = 0.3
LATEST_FOLDS = 3
# If the user gives any of these keys, the recipe does not switch to forward folds by itself.
_KEYS_THAT_FIX_THE_SPLIT = {"split", "group", "path", "newest_first"}

# A table reader takes the data settings, and the columns of the groups and of the order or None.
TableReader = Callable[[Data, int | str | None, int | str | None], TrainingTable]


def choose_validation(
    data: Data, stated: Validation, read_table: TableReader, budget: MemoryBudget
) -> tuple[Validation, TrainingTable, Dataset]:
    """Read a table, and complete the user's validation settings to suit it.

    Rows that turn out to be in time order are validated forward, unless the user has asked for
    another split. The table's notes say what was chosen.

    Returns
    -------
    validation, table, dataset
        The settings, the table, and its rows as those settings split them.
    """
    # Whether `latest` applies is known only once the split is chosen.
    _refuse_conflicts(stated.model_copy(update={"latest": None}))
    table = read_table(data, stated.group, stated.order)
    chronology = table.chronology
    split_is_open = stated.method != "loo" and not (
        _KEYS_THAT_FIX_THE_SPLIT & stated.model_fields_set
    )
    needs_an_order = stated.in_time_order and not stated.newest_first
    if chronology and (
        (split_is_open and not chronology.doubt) or (needs_an_order and chronology.gives_order)
    ):
        # If forward folds do not work on this table, the run will warn of its random split.
        with suppress(InputError):
            ordered_table = (
                read_table(data, None, chronology.column) if chronology.can_sort_rows else table
            )
            if split_is_open:
                ordered_table.source.note(
                    f"the rows follow {quoted(chronology.column)}, which is taken as the time of "
                    "observation, so validation predicts each row from earlier ones only (--set "
                    "validation.split=random overrides)."
                )
            order_keys = chronology.validation_settings | stated.model_dump(exclude_unset=True)
            return _complete(data, stated.model_copy(update=order_keys), ordered_table, budget)
    return _complete(data, stated, table, budget)


def _refuse_conflicts(validation: Validation) -> None:
    for key, message in validation.conflicts():
        raise InputError(f"--set validation.{key} {message}")


def rows_to_split(table: TrainingTable, data: Data) -> int:
    """Return the number of rows that train or validate: those with a target, less the test rows."""
    rows = table.usable_row_count
    return rows - count_held_out_rows(data.test, rows) if isinstance(data.test, float) else rows


def _complete(
    data: Data, stated: Validation, table: TrainingTable, budget: MemoryBudget
) -> tuple[Validation, TrainingTable, Dataset]:
    """Choose the method and the treatment of duplicates, and split the table to see if it works."""
    group_count = None
    for column in table.with_role("group"):
        if isinstance(column.values, Labels):
            group_count = len(column.values.names)
    validation = with_method(stated, rows_to_split(table, data), group_count)
    if stated.latest is not None:
        _refuse_conflicts(validation)
    may_choose = "duplicates" not in stated.model_fields_set and validation.method != "loo"
    if may_choose and _should_keep_duplicates_together(table, budget):
        validation = validation.model_copy(update={"duplicates": "together"})
    trial = Config(data=data, validation=validation, schedule=(Grow(grow=1),))
    return validation, table, build_dataset(trial, table, budget)


def with_method(stated: Validation, rows: int, group_count: int | None = None) -> Validation:
    """Return the settings with a method and its folds or fraction, where the user gave none.

    Small tables and rows in time order get folds, and other tables one hold-out. There are never
    more folds than there are rows or groups to fill them.
    """
    stated_keys = stated.model_fields_set
    is_forward = stated.kind == "forward"
    if "method" in stated_keys:
        method = stated.method
    elif "fraction" in stated_keys or "path" in stated_keys:
        method = "holdout"
    elif is_forward or "folds" in stated_keys or rows < MIN_ROWS_FOR_HOLD_OUT:
        method = "kfold"
    else:
        method = "holdout"

    chosen: dict[str, object] = {"method": method}
    sized_by_user = "fraction" in stated_keys or "path" in stated_keys
    scores_latest_rows = method == "kfold" and is_forward and rows >= LARGE_TABLE_ROWS
    if scores_latest_rows and "latest" not in stated_keys:
        chosen["latest"] = LATEST_SHARE
    if method == "kfold" and not sized_by_user and "folds" not in stated_keys:
        folds = min(FORWARD_FOLDS, rows - 1) if is_forward else min(RANDOM_FOLDS, rows)
        if scores_latest_rows:
            folds = LATEST_FOLDS
        if group_count is not None:
            folds = min(folds, group_count)
        chosen["folds"] = max(2, folds)
    elif method == "holdout" and not sized_by_user:
        held_out_rows = min(max(rows / 10, MIN_HELD_OUT_ROWS), MAX_HELD_OUT_ROWS)
        chosen["fraction"] = max(0.01, round(min(0.2, held_out_rows / rows), 2))
    return stated.model_copy(update=chosen)


def _should_keep_duplicates_together(table: TrainingTable, budget: MemoryBudget) -> bool:
    """Decide whether duplicate rows must stay on one side of each split, and note it if any exist.

    The answer is no if rows are equal by mere chance, or too few distinct ones would be left. A
    table without duplicates gets yes as long as the search is cheap, because its file may grow.
    """
    rows = len(table.has_target)
    copies = find_duplicates(table, MAX_ROWS_SEARCHED)
    if not copies.count:
        return rows <= MIN_SEARCHABLE_ROWS
    distinct_rows = len(copies.first_row) - copies.count
    if copies.by_chance or distinct_rows < 2 * FORWARD_FOLDS:
        return False
    if rows > max(MIN_SEARCHABLE_ROWS, max_searchable_rows(budget)):
        return False
    table.source.note(
        f"the table has {counted(copies.count, 'duplicate row')}, so copies of a row stay on one "
        "side of every split (--set validation.duplicates=separate overrides)."
    )
    return True
