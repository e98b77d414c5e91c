"""Reading columns of labels, in which `NA` and `None` may be either missing cells or classes."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Ints
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    count_codes,
    first_where,
    iter_masked,
    iter_pages,
    transform_rows,
)
from elmctl.storage.spill import SpillStore
from elmctl.tables.cells import Tally
from elmctl.tables.label_matching import DIGIT_BY_BOOLEAN, UNSEEN, match_labels
from elmctl.tables.names import fold_name
from elmctl.tables.notation import (
    ALWAYS_MISSING,
    MISSING_AMONG_NUMBERS,
    MULTIPLIERS,
    NONE_WORDS,
    NOT_AVAILABLE_WORDS,
    as_quantity,
    is_placeholder,
    label_key,
)
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted

# A row's code is the index of its label in a list of names, or UNSEEN, or this for a missing cell.
MISSING = -2

# A column with more distinct labels than this is not searched for numbers among them.
MAX_LABELS_TO_PARSE = 10_000
# A word such as NA is rare if its count is below this share of the count of the rarest label.
RARE_SHARE = 0.5
VERY_RARE_SHARE = 0.2


@dataclass(frozen=True)
class Labels:
    """A column of categories or classes, stored as an integer code for each row.

    Attributes
    ----------
    names
        The distinct labels, as the file spells them.
    codes
        For each row, an index into `names`, or MISSING. In a column with too many distinct labels
        to keep them all, the rows of the others have UNSEEN.
    """

    names: list[str]
    codes: Paged

    def coded_as(self, known: Sequence[str]) -> Paged:
        """Return each row's label as an index into `known`, such as the classes of a fitted model.

        A missing cell keeps the code MISSING, and a label that is not in `known` gets UNSEEN.
        """
        # The codes MISSING (-2) and UNSEEN (-1) index from the end, and so map to themselves.
        new_codes = np.array([*match_labels(self.names, known), MISSING, UNSEEN])
        return transform_rows(self.codes, new_codes.__getitem__)

    def select_rows(self, mask: Paged, store: SpillStore) -> "Labels":
        """Return the labels of the rows at which `mask` is true. The list of names stays whole."""
        return Labels(self.names, PagedArray(store, iter_masked(self.codes, mask)))

    def counts(self) -> Ints:
        """Return the number of rows that have each label, in the order of `names`."""
        return count_codes(iter_pages(self.codes), len(self.names))


def sort_labels(labels: Sequence[str]) -> tuple[str, ...]:
    """Sort labels with whole numbers first, so that 2 precedes 10, and the rest alphabetically."""
    numbers = [label for label in labels if label.isdigit()]
    words = [label for label in labels if not label.isdigit()]
    return (*sorted(numbers, key=lambda digits: (len(digits), digits)), *sorted(words))


def read_booleans(table: Table, column: int) -> Paged | None:
    """Read a column of True and False as 1 and 0, with NaN for missing cells.

    The letter case does not matter. Return None if the column holds anything else, or nothing.
    """
    if table.plain_numbers(column) is not None:
        return None
    missing_words = always_missing_words(table) | MISSING_AMONG_NUMBERS
    all_texts = table.tally(column).counts
    texts = [text for text in all_texts if text not in missing_words and not is_placeholder(text)]
    if not texts or not all(text.lower() in DIGIT_BY_BOOLEAN for text in texts):
        return None
    bit_by_text = {text: int(DIGIT_BY_BOOLEAN[text.lower()]) for text in texts}
    chunks = (
        cells.look_up_texts(bit_by_text, MISSING)[cells.codes] for cells in table.cells(column)
    )
    return PagedArray(table.store, (np.where(bits == MISSING, np.nan, bits) for bits in chunks))


def read_labels(
    table: Table,
    column: int,
    missing_words: frozenset[str],
    tally: Tally,
    known: Collection[str] | None = None,
) -> Labels:
    """Read a column as labels, taking the cells that hold one of `missing_words` as missing.

    `tally` counts the column's texts, and any text that it lacks gets the code UNSEEN. Notations of
    one label, such as `3` and `3.0`, are merged under the commonest of them. The exception is
    labels that are `known` to differ, which by default are those that the file declares.
    """
    if known is None:
        known = _declared_labels(table, column)
    missing_keys = {label_key(word) for word in missing_words}
    known_by_key = Counter(map(label_key, known))
    kept_apart = {
        label for label in set(known) - missing_words if known_by_key[label_key(label)] > 1
    }
    names: list[str] = []
    code_by_key: dict[str, int] = {}
    code_by_text = {}
    for text in sorted(tally.counts, key=lambda text: -tally.counts[text]):
        if text in kept_apart:
            code_by_text[text] = len(names)
            names.append(text)
            continue
        key = label_key(text)
        if key not in missing_keys and key not in code_by_key:
            code_by_key[key] = len(names)
            names.append(text)
        code_by_text[text] = code_by_key.get(key, MISSING)
    chunks = (
        cells.look_up_texts(code_by_text, UNSEEN)[cells.codes] for cells in table.cells(column)
    )
    return Labels(names, PagedArray(table.store, chunks))


def _declared_labels(table: Table, column: int) -> frozenset[str]:
    """Return the labels that the file lists for a column, except those under `data.missing`."""
    return table.layout.labels.get(column, frozenset()).difference(table.reading.missing)


def always_missing_words(table: Table) -> frozenset[str]:
    """Return the texts that mean a missing cell in every column of this table, such as `NaN`.

    The config adds to the built-in ones with `data.missing`, and exempts some with `data.labels`.
    """
    return (ALWAYS_MISSING - set(table.reading.labels)) | set(table.reading.missing)


def find_placeholders(table: Table, column: int) -> frozenset[str]:
    """Return the marks such as `---` that a column holds, other than the user's labels."""
    texts = (text for cells in table.cells(column) for text in cells.texts)
    return frozenset(filter(is_placeholder, texts)) - set(table.reading.labels)


def guess_missing_words(
    table: Table, column: int, number_columns: Sequence[int], is_target: bool
) -> frozenset[str]:
    """Return the texts that stand for a missing cell in this column of labels.

    The doubt is over words such as `NA` and `None`, which may also be labels (North America, or no
    garage). If one of the `number_columns` has the word too, it is the file's word for a missing
    cell. In a target it must then also be rare, since a wrong guess would drop a whole class. If no
    number column has it, only a very rare `NA` or `NULL` is missing. Guesses about a target get a
    note.
    """
    counts = table.tally(column).counts
    missing_words = set(always_missing_words(table))
    is_typed_column = table.layout.types.get(column) in ("labels", "text")
    if is_typed_column and table.source.format != "excel":
        # Formats such as Parquet have a true null, so their words need no guessing.
        return frozenset(missing_words - _declared_labels(table, column))

    doubtful_words = NOT_AVAILABLE_WORDS | NONE_WORDS
    # A mark such as `---` is in doubt only if numbers have it too, and is otherwise a plain label.
    marks = filter(is_placeholder, counts.keys() - doubtful_words - missing_words)
    doubtful_words |= {mark for mark in marks if _occurs_among_numbers(table, mark, number_columns)}
    doubtful_words -= missing_words | set(table.reading.labels)
    non_labels = doubtful_words | missing_words
    rarest_label_count = min((n for text, n in counts.items() if text not in non_labels), default=0)
    for word, count in counts.items():
        if word not in doubtful_words:
            continue
        share = count / rarest_label_count if rarest_label_count else 0.0
        if _occurs_among_numbers(table, word, number_columns):
            is_missing = share < RARE_SHARE or not is_target
        else:
            is_missing = word in NOT_AVAILABLE_WORDS and share < VERY_RARE_SHARE
        if is_missing:
            missing_words.add(word)
        if is_target:
            meaning = "missing" if is_missing else "a class"
            override_key = "labels" if is_missing else "missing"
            table.note(
                f"took {quoted(word)} in {quoted(table.names[column])} ({counted(count, 'row')}) "
                f"as {meaning} (data.{override_key}: [{word}] overrides)."
            )
    return frozenset(missing_words)


def _occurs_among_numbers(table: Table, word: str, number_columns: Sequence[int]) -> bool:
    """Return whether any numeric column writes a missing cell as this word, such as `NA`."""
    # Loading text is slow, so columns that are known to have no missing cell are skipped.
    candidates = []
    for column in number_columns:
        numbers = table.plain_numbers(column)
        if numbers is None or first_where(numbers, np.isnan) is not None:
            candidates.append(column)
    table.load_cells(candidates)
    if word in MISSING_AMONG_NUMBERS:
        return any(word in table.count_markers(column) for column in candidates)
    return any(word in find_placeholders(table, column) for column in candidates)


def note_similar_labels(table: Table, column: int, labels: Labels) -> None:
    """Warn of the first labels that differ only in case or spacing, such as `Red` and `red`."""
    names_by_folded_form = defaultdict(list)
    for name in labels.names:
        names_by_folded_form[fold_name(name)].append(name)
    for names in names_by_folded_form.values():
        if len(names) > 1:
            table.note(
                f"kept {' and '.join(map(quoted, names))} in {quoted(table.names[column])} as "
                "different labels; spell them alike if they are one."
            )
            return


def note_numbers_taken_as_labels(
    table: Table, column: int, texts: Collection[str], is_target: bool
) -> None:
    """Warn if a column that was read as labels looks as if it was meant to hold numbers.

    `texts` are its distinct labels. The warning is given if most of them are numbers in one unit
    but some are not, as in `1, 2, 3, many`. It is also given for an input that holds plain numbers,
    but which the file stores as text.
    """
    declared_type = table.layout.types.get(column)
    if declared_type == "labels" or not 0 < len(texts) <= MAX_LABELS_TO_PARSE:
        return
    # The unit of `5 kg` is "kg", that of `5` is "", and a text that is no number has None.
    unit_by_text = {}
    for text in texts:
        number = as_quantity(text)
        unit_by_text[text] = None if number is None else number.word
    commonest_unit, count = Counter(unit_by_text.values()).most_common(1)[0]
    odd_texts = [quoted(text) for text, unit in unit_by_text.items() if unit != commonest_unit]
    all_are_amounts = set(unit_by_text.values()) <= {"", *MULTIPLIERS}  # such as 950, 3K and 2M

    name = quoted(table.names[column])
    if commonest_unit is not None and odd_texts and (2 * count > len(texts) or all_are_amounts):
        table.note(
            f"took {name} as labels, since it holds {listed(odd_texts, 3)} among its numbers; "
            "if that is a fault, correct it or list it under data.missing."
        )
    elif commonest_unit == "" and declared_type == "text" and not is_target:
        table.note(
            f"took {name} as labels, since the file stores it as text (data.numeric overrides)."
        )
