"""Guarding against splits that flatter the error, by separating duplicates or by ignoring time."""

from collections.abc import Iterator

from elmctl.config.load import SettingError
from elmctl.config.schema import Validation
from elmctl.data.splits.duplicates import (
    BYTES_PER_ROW,
    MAX_ROWS_SEARCHED,
    Duplicates,
    find_duplicates,
)
from elmctl.data.training_table import TrainingTable
from elmctl.storage.budget import MemoryBudget
from elmctl.text import counted, format_bytes, printable, quoted

MIN_DUPLICATE_SHARE = 0.01  # of the rows, from which duplicates get a note
# This many rows may be searched for duplicates however small the memory budget is.
MIN_SEARCHABLE_ROWS = 100_000


def max_searchable_rows(budget: MemoryBudget) -> int:
    """Return how many rows can be searched for duplicates within the memory budget."""
    return max(MIN_SEARCHABLE_ROWS, budget.array_bytes // BYTES_PER_ROW)


def find_duplicates_for_split(
    validation: Validation, table: TrainingTable, budget: MemoryBudget
) -> Duplicates:
    """Search as much of the table for duplicate rows as the validation settings require.

    Under `duplicates: together` all rows are searched. Otherwise the result only serves a note, and
    the first rows are enough.

    Raises
    ------
    SettingError
        If duplicates are to stay together, but there is too little memory to find them all, or the
        method is leave-one-out, which cannot keep them together.
    """
    max_rows = max_searchable_rows(budget)
    if validation.duplicates != "together":
        return find_duplicates(table, min(MAX_ROWS_SEARCHED, max_rows))
    row_count = len(table.has_target)
    if row_count > max_rows:
        raise SettingError(
            ("validation", "duplicates"),
            f"finding the copies among {row_count:,} rows takes "
            f"{format_bytes(BYTES_PER_ROW * row_count)}. "
            "Raise compute.memory_limit, or remove the copies from the file and leave this out.",
        )
    duplicates = find_duplicates(table)
    if duplicates.count and validation.method == "loo":
        raise SettingError(
            ("validation", "duplicates"),
            "loo leaves out one row at a time, so it would train on its copies. Use method: kfold.",
        )
    return duplicates


def split_notes(
    validation: Validation, table: TrainingTable, duplicates: Duplicates
) -> Iterator[str]:
    """Yield warnings if the split may separate many duplicates, or goes against the time order."""
    if validation.path is not None:
        # The validation rows come from a file of their own.
        return
    searched_rows = len(duplicates.first_row)
    are_many = duplicates.count >= MIN_DUPLICATE_SHARE * searched_rows
    if are_many and not duplicates.by_chance and validation.duplicates != "together":
        remedy = "validation.duplicates: together"
        if validation.method == "loo":
            remedy += " and method: kfold"
        yield (
            f"{duplicates.count:,} of {counted(searched_rows, 'row')} repeat an earlier one, "
            "which flatters the error if a row is trained on and its copy is held out; set "
            f"{remedy}."
        )
    yield from _time_order_notes(validation, table)


def _time_order_notes(validation: Validation, table: TrainingTable) -> Iterator[str]:
    """Yield warnings if the rows are a time series, and the split would train on its future.

    `table.chronology` describes a date column that the rows seem to follow, if there is one.
    """
    # `order` names a column to sort by, so `newest_first` reverses that sort. A user may have set
    # it only because the file lists the newest rows first, which makes no difference then.
    if validation.order is not None and validation.newest_first:
        yield (
            f"the greatest {quoted(validation.order)} counts as the oldest, because "
            "validation.newest_first is set. If the greatest is the newest, leave "
            "validation.newest_first out, however the file is sorted."
        )
    chronology = table.chronology
    if chronology is None or validation.kind == "group":
        return

    name = quoted(chronology.column)
    settings = []
    for key, value in chronology.validation_settings.items():
        yaml_value = "true" if value is True else printable(str(value))
        settings.append(f"validation.{key}: {yaml_value}")
    remedy = " and ".join(settings)
    if chronology.doubt and validation.kind == "random":
        # A user who has asked for a random split has settled the question.
        if "split" not in validation.model_fields_set:
            yield (
                f"the split is random, because {chronology.doubt}. To predict later rows by "
                f"{name} from earlier ones, set {remedy}."
            )
    elif not chronology.gives_order:
        return
    elif validation.kind == "random":
        yield (
            f"the rows follow {name}, and a random split flatters the error of predicting later "
            f"ones; set {remedy}."
        )
    elif chronology.can_sort_rows and not chronology.file_is_sorted:
        yield f"the file is not sorted by {name}, so this split trains on later rows; set {remedy}."
    elif chronology.newest_first != validation.newest_first:
        leading = "newest" if chronology.newest_first else "oldest"
        yield (
            f"by {name} the {leading} rows come first, so this split validates on the past; set "
            f"validation.newest_first: {str(chronology.newest_first).lower()}."
        )
