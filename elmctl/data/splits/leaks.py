"""What a user should know about a split: rows that it parts although they belong together."""

from collections.abc import Iterator

from elmctl.config.load import SettingError
from elmctl.config.schema import Validation
from elmctl.data.splits.duplicates import BYTES_PER_ROW, JUDGED_ROWS, Copies, find_copies
from elmctl.data.training_table import TrainingTable
from elmctl.storage.budget import Budget
from elmctl.text import byte_size, counted, printable, quoted

WORTH_A_NOTE = 0.01  # the share of rows that are copies
ALWAYS_AFFORDABLE = 100_000  # rows


def affordable_rows(budget: Budget) -> int:
    """In which copies can be sought."""
    return max(ALWAYS_AFFORDABLE, budget.room // BYTES_PER_ROW)


def copies_for(validation: Validation, table: TrainingTable, budget: Budget) -> Copies:
    """All of them where they are to stay together, and else enough for a note."""
    affordable = affordable_rows(budget)
    if validation.duplicates != "together":
        return find_copies(table, min(JUDGED_ROWS, affordable))
    if (rows := len(table.has_target)) > affordable:
        raise SettingError(
            ("validation", "duplicates"),
            f"finding the copies among {rows:,} rows takes {byte_size(BYTES_PER_ROW * rows)}. "
            "Raise compute.memory_limit, or remove the copies from the file and leave this out.",
        )
    copies = find_copies(table)
    if copies.count and validation.method == "loo":
        raise SettingError(
            ("validation", "duplicates"),
            "loo leaves out one row at a time, so it would train on its copies. Use method: kfold.",
        )
    return copies


def split_notes(validation: Validation, table: TrainingTable, copies: Copies) -> Iterator[str]:
    if validation.path is not None:
        return
    many = copies.count >= WORTH_A_NOTE * len(copies.first) and not copies.by_chance
    if many and validation.duplicates != "together":
        remedy = "validation.duplicates: together"
        if validation.method == "loo":
            remedy += " and method: kfold"
        yield (
            f"{copies.count:,} of {counted(len(copies.first), 'row')} repeat an earlier one, "
            f"which flatters the error if a split parts them; set {remedy}."
        )
    yield from _time_notes(validation, table)


def _time_notes(validation: Validation, table: TrainingTable) -> Iterator[str]:
    if validation.order is not None and validation.newest_first:
        yield (
            f"the greatest {quoted(validation.order)} counts as the oldest; if it is the newest, "
            "leave validation.newest_first out, however the file is sorted."
        )
    if (found := table.chronology) is None or validation.kind == "group":
        return
    name = quoted(found.column)
    keys = " and ".join(
        f"validation.{key}: {printable(str(value)) if value is not True else 'true'}"
        for key, value in found.keys.items()
    )
    if validation.kind == "random":
        yield (
            f"the rows follow {name}, and a random split flatters the error of predicting later "
            f"ones; set {keys}."
        )
    elif found.sorts_rows and not found.file_is_sorted:
        yield f"the file is not sorted by {name}, so this split trains on later rows; set {keys}."
    elif found.newest_first != validation.newest_first:
        first, value = ("newest", "true") if found.newest_first else ("oldest", "false")
        yield (
            f"by {name} the {first} rows come first, so this split validates on the past; set "
            f"validation.newest_first: {value}."
        )
