"""Columns of labels, where `NA` and `None` may be missing cells or classes."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Ints
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    code_counts,
    derived,
    first_where,
    pages,
    selected,
)
from elmctl.storage.spill import SpillStore
from elmctl.tables.cells import Tally
from elmctl.tables.names import folded
from elmctl.tables.notation import (
    ALWAYS_MISSING,
    MISSING_AMONG_NUMBERS,
    MULTIPLIERS,
    NOT_AVAILABLE,
    NOTHING,
    as_quantity,
    label_key,
)
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted

MISSING = -2
UNSEEN = -1
MOST_JUDGED = 10_000  # different labels
FLAGS = {"true": "1", "false": "0"}


@dataclass(frozen=True)
class Labels:
    names: list[str]  # as typed
    codes: Paged  # per row, an index into `names`, or MISSING, or UNSEEN past the names kept

    def coded_as(self, known: Sequence[str]) -> Paged:
        """Per row, an index into `known`, or MISSING, or UNSEEN."""
        lookup = match_labels(self.names, known)
        # Negative codes index from the end.
        return derived(self.codes, np.array([*lookup, MISSING, UNSEEN]).__getitem__)

    def where(self, chosen: Paged, store: SpillStore) -> "Labels":
        return Labels(self.names, PagedArray(store, selected(self.codes, chosen)))

    def counts(self) -> Ints:
        return code_counts(pages(self.codes), len(self.names))


def match_labels(names: Sequence[str], known: Sequence[str]) -> list[int]:
    """For each name, an index into `known`, or UNSEEN."""
    index = {label_key(name): code for code, name in enumerate(known)}
    resaved = Counter(map(_as_resaved, known))
    near = {key: code for code, name in enumerate(known) if resaved[key := _as_resaved(name)] == 1}
    exact = {name: code for code, name in enumerate(known)}  # arrays may hold "1" and "1.0"
    return [
        exact.get(name, index.get(label_key(name), near.get(_as_resaved(name), UNSEEN)))
        for name in names
    ]


def in_label_order(labels: Sequence[str]) -> tuple[str, ...]:
    """Alphabetical, but with 2 before 10."""
    return tuple(
        sorted(labels, key=lambda label: (len(label) if label.isdigit() else 10**6, label))
    )


def _as_resaved(label: str) -> str:
    """A spreadsheet saves `007` as `7`, a database `true` as `1`; some files add a full stop."""
    key = label_key(label.removesuffix(".") or label)
    if key.isdigit():
        return key.lstrip("0") or "0"
    return FLAGS.get(key.lower(), key)


def spellings(label: str) -> set[str]:
    """The usual ones that `match_labels` may match, for a reader that takes only a list."""
    key, plain = label_key(label), _as_resaved(label)
    found = {label, key, plain, unicodedata.normalize("NFD", label)}
    if re.fullmatch("-?[0-9]+", plain):
        found |= {
            whole + end for whole in (key, plain, f"+{plain}") for end in ("", ".0", ".00", ",0")
        }
        found |= {plain.zfill(width) for width in range(9)}
    for word in (word for word, digit in FLAGS.items() if digit == plain):
        found |= {word, word.title(), word.upper()}
    return found | {f"{text}." for text in found}


def read_flags(table: Table, column: int) -> Paged | None:
    """A column of True and False as 1 and 0, with NaN where a cell is missing."""
    if table.plain_numbers(column) is not None:
        return None
    missing = certainly_missing(table) | MISSING_AMONG_NUMBERS
    texts = [text for text in table.tally(column).counts if text not in missing]
    if not texts or not all(text.lower() in FLAGS for text in texts):
        return None
    index = {text: int(FLAGS[text.lower()]) for text in texts}
    codes = (cells.looked_up(index, MISSING)[cells.codes] for cells in table.cells(column))
    return PagedArray(table.store, (np.where(own == MISSING, np.nan, own) for own in codes))


def read_labels(table: Table, column: int, missing: frozenset[str], tally: Tally) -> Labels:
    absent = {label_key(word) for word in missing}
    names: dict[str, tuple[int, str]] = {}
    index = {}
    for text in sorted(tally.counts, key=lambda t: -tally.counts[t]):  # the usual spelling first
        key = label_key(text)
        index[text] = MISSING if key in absent else names.setdefault(key, (len(names), text))[0]
    codes = (cells.looked_up(index, UNSEEN)[cells.codes] for cells in table.cells(column))
    return Labels([name for _, name in names.values()], PagedArray(table.store, codes))


def certainly_missing(table: Table) -> frozenset[str]:
    return (ALWAYS_MISSING - set(table.reading.labels)) | set(table.reading.missing)


def missing_words(
    table: Table, column: int, number_columns: Sequence[int], is_target: bool
) -> frozenset[str]:
    """The texts that stand for a missing cell in this column of labels.

    A word such as NA is a label unless it is rare among the labels, or the file's number columns
    show it to be the file's word for a missing cell. A target needs both, or a very rare word.
    """
    counts, missing = table.tally(column).counts, set(certainly_missing(table))
    if table.layout.types.get(column) in ("labels", "text") and table.source.format != "excel":
        return frozenset(missing)  # the format has a mark of its own
    doubtful = (NOT_AVAILABLE | NOTHING) - missing - set(table.reading.labels)
    rarest = min(
        (n for text, n in counts.items() if text not in doubtful and text not in missing), default=0
    )
    for word in filter(doubtful.__contains__, counts):
        count = counts[word]
        share = count / rarest if rarest else 0.0
        if any(
            word in table.markers(gapped) for gapped in _columns_with_gaps(table, number_columns)
        ):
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


def _columns_with_gaps(table: Table, columns: Sequence[int]) -> list[int]:
    gapped = [
        c
        for c in columns
        if (v := table.plain_numbers(c)) is None or first_where(v, np.isnan) is not None
    ]
    table.load_cells(gapped)
    return gapped


def note_spellings(table: Table, column: int, labels: Labels) -> None:
    spellings = defaultdict(list)
    for name in labels.names:
        spellings[folded(name)].append(name)
    if twins := next((names for names in spellings.values() if len(names) > 1), None):
        table.note(
            f"kept {' and '.join(map(quoted, twins))} in {quoted(table.names[column])} as "
            "different labels; spell them alike if they are one."
        )


def note_stray_words(table: Table, column: int, texts: Collection[str], is_target: bool) -> None:
    """Of a column of labels that is mostly numbers, or numbers in one unit."""
    declared, name = table.layout.types.get(column), quoted(table.names[column])
    if declared == "labels" or not 0 < len(texts) <= MOST_JUDGED:
        return
    forms = {text: number.word if (number := as_quantity(text)) else None for text in texts}
    usual, count = Counter(forms.values()).most_common(1)[0]
    odd = [quoted(text) for text, form in forms.items() if form != usual]
    amounts = set(forms.values()) <= {"", *MULTIPLIERS}
    if usual is not None and odd and (2 * count > len(texts) or amounts):
        table.note(
            f"took {name} as labels, since it holds {listed(odd, 3)} among its numbers; "
            "if that is a fault, correct it or list it under data.missing."
        )
    elif usual == "" and declared == "text" and not is_target:
        table.note(
            f"took {name} as labels, since the file stores it as text (data.numeric overrides)."
        )
