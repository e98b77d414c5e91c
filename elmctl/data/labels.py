"""Columns of labels, where `NA` and `None` may be missing cells or classes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Ints
from elmctl.data.cells import Cells
from elmctl.data.names import folded
from elmctl.data.notation import ALWAYS_MISSING, NOT_AVAILABLE, NOTHING, label_key
from elmctl.data.table import Table
from elmctl.text import counted, quoted

MISSING = -2
UNSEEN = -1


@dataclass(frozen=True)
class Labels:
    names: list[str]  # as typed
    codes: Ints  # per row, an index into `names`, or MISSING

    def coded_as(self, known: Sequence[str]) -> Ints:
        """Per row, an index into `known`, or MISSING, or UNSEEN."""
        index = {label_key(name): code for code, name in enumerate(known)}
        resaved = Counter(map(_as_resaved, known))
        near = {
            key: code for code, name in enumerate(known) if resaved[key := _as_resaved(name)] == 1
        }
        lookup = [
            index.get(label_key(name), near.get(_as_resaved(name), UNSEEN)) for name in self.names
        ]
        return np.array([*lookup, MISSING, UNSEEN])[self.codes]  # negative codes index from the end

    def __getitem__(self, rows: Ints) -> "Labels":
        return Labels(self.names, self.codes[rows])

    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))


def _as_resaved(label: str) -> str:
    """A spreadsheet saves `true` as `TRUE` and `007` as `7`."""
    if label.lower() in ("true", "false"):
        return label.lower()
    return label_key(label).lstrip("0") or "0" if label_key(label).isdigit() else label


def read_labels(table: Table, column: int, missing: frozenset[str]) -> Labels:
    cells = table.cells(column)
    absent = {label_key(word) for word in missing}
    names: dict[str, tuple[int, str]] = {}
    lookup = np.full(len(cells.texts), MISSING)
    for index in np.argsort(-cells.counts, kind="stable").tolist():  # the usual spelling first
        if (key := label_key(cells.texts[index])) not in absent:
            lookup[index] = names.setdefault(key, (len(names), cells.texts[index]))[0]
    return Labels([name for _, name in names.values()], lookup[cells.codes])


def certainly_missing(table: Table) -> frozenset[str]:
    return (ALWAYS_MISSING - set(table.reading.labels)) | set(table.reading.missing)


def missing_words(
    table: Table, column: int, number_columns: Sequence[int], is_target: bool
) -> frozenset[str]:
    """The texts that stand for a missing cell in this column of labels.

    A word such as NA is a label unless it is rare among the labels, or the file's number columns
    show it to be the file's word for a missing cell. A target needs both, or a very rare word.
    """
    cells, missing = table.cells(column), set(certainly_missing(table))
    doubtful = (NOT_AVAILABLE | NOTHING) - missing - set(table.reading.labels)
    flagged = cells.among(doubtful)
    others = cells.counts[~flagged & ~cells.among(frozenset(missing))]
    for index in np.flatnonzero(flagged).tolist():
        word, count = cells.texts[index], int(cells.counts[index])
        share = count / others.min() if len(others) else 0.0
        if any(word in gaps.texts for gaps in _columns_with_gaps(table, number_columns)):
            is_missing = share < 0.5 or not is_target
        else:
            is_missing = word in NOT_AVAILABLE and share < 0.2
        if is_missing:
            missing.add(word)
        if is_target:
            taken, key = ("missing", "labels") if is_missing else ("a class", "missing")
            table.note(
                f"took {quoted(word)} in {quoted(table.names[column])} ({counted(count, 'row')}) "
                f"as {taken} (data.{key}: [{word}] overrides)."
            )
    return frozenset(missing)


def _columns_with_gaps(table: Table, columns: Sequence[int]) -> list[Cells]:
    gapped = [c for c in columns if (v := table.plain_numbers(c)) is None or np.isnan(v).any()]
    table.load_cells(gapped)
    return [table.cells(column) for column in gapped]


def note_spellings(table: Table, column: int, labels: Labels) -> None:
    spellings = defaultdict(list)
    for name in labels.names:
        spellings[folded(name)].append(name)
    if twins := next((names for names in spellings.values() if len(names) > 1), None):
        table.note(
            f"kept {' and '.join(map(quoted, twins))} in {quoted(table.names[column])} as "
            "different labels; spell them alike if they are one."
        )
