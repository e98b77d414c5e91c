"""Guessing what a column holds, so that ids, dates and free text do not become inputs.

`guess_cell_kind` looks at how the cells are written. `guess_number_kind` and `guess_text_kind` then
decide whether the numbers or the texts are worth learning from. In this module, a `sample` maps
each text among some of a column's cells to its count, in order of first appearance.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from elmctl.data.columns.multipliers import powers_of_ten
from elmctl.data.dates.styles import (
    DAY,
    MAX_WRONG_SHARE,
    numeric_date_notation,
    parse_numeric_dates,
    usual_date_notation,
)
from elmctl.storage.paged import Paged
from elmctl.storage.statistics import is_ascending, min_and_max
from elmctl.tables.cells import Tally
from elmctl.tables.names import name_words
from elmctl.tables.notation import (
    WrittenNumber,
    as_number,
    as_quantity,
    is_date,
    is_filler,
    is_placeholder,
)
from elmctl.tables.table import Table

MAX_SAMPLE_CELLS = 2000
MAX_SAMPLE_TEXTS = 200  # the first distinct texts, which show whether a column holds sentences
MAX_ROWS_FOR_DISTINCT_COUNT = 2**20
HEAD_ROWS = 100  # the first rows, which show whether a column holds whole numbers

MAX_GRADES = 12  # distinct values of a scale such as 2, 3, 4, 5more
MAX_DIGIT_CODES = 100  # distinct values of a column of category codes that are stored as text
MAX_UNITS = 4  # distinct units or multipliers in a column of quantities
MAX_WORDS_FOR_MISSING = 2  # distinct words among numbers that may stand for a missing cell
MIN_QUANTITY_SHARE = 0.9
MIN_SPACES_IN_SENTENCE = 3
MIN_ROWS_FOR_ID_OR_DATE = 5
MIN_ROWS_FOR_COUNTER = 10
# The distinct numbers that show dates by their values alone. One in 27 numbers of eight digits is
# a valid day by chance, but one in eight of six digits is a month, so those must outlast a year.
MIN_DISTINCT_DAYS = 5
MIN_DISTINCT_MONTHS = 13
MIN_YEAR = 1500
MAX_YEAR = 2200

_ONE_LETTER_UNITS = "+kKmMBbgslLhWVx"
# An open end of a scale, such as <5, 3+ or 5more.
_OPEN_BOUND = re.compile(r"[<>≤≥]=? ?[0-9]+|[0-9]+ ?(\+|plus|(or )?more)")
# A number with at most one letter on each side, such as 40, A40 or 40-b.
_LETTERED_NUMBER = re.compile(r"[a-z]?(?P<digits>[0-9]{1,15})[-_./ ]?(?P<suffix>[a-z]?)", re.I)

# Words in a column's name that hint at what it holds.
_SURE_ID_WORDS = {"id", "uuid", "guid", "unnamed", "rownames", "rowid"}
_ID_WORDS = _SURE_ID_WORDS | {"index", "idx", "serial"}
_NUMBERING_WORDS = {"no", "nr", "num", "number", "code", "key", "serial"}
_CODE_WORDS = {"id", "code", "key", "no", "nr", "number", "sku"}
_CODE_WORDS |= {"zip", "zipcode", "postcode", "postalcode", "plz", "fips"}
_CODE_WORDS |= {"customer", "user", "account", "store", "product", "item"}
_COUNTER_WORDS = {"row", "n", "obs", "observation", "seq", "sequence", "counter", "record", "line"}
_COUNTER_WORDS |= {"sample", "case", "instant", "order", *_ID_WORDS, *_NUMBERING_WORDS}
_DATE_WORDS = {"date", "datum", "fecha", "timestamp", "datetime", "time", "epoch"}
_TIME_WORDS = _DATE_WORDS | {"year", "yr", "quarter", "month", "week", "day", "hour", "period"}
# Beside a word for time, these say when a thing came to be or was remade, as in `year_built`.
_ORIGIN_WORDS = {"built", "build", "blt", "construction", "constructed", "made", "model", "vintage"}
_ORIGIN_WORDS |= {"manufacture", "manufactured", "mfg", "remod", "remodeled", "remodelled"}
_ORIGIN_WORDS |= {"renovated", "renovation", "born", "birth", "birthdate", "birthday", "dob"}
_ORIGIN_WORDS |= {"founded", "founding", "established", "incorporated", "opened", "planted"}
_ORIGIN_WORDS |= {"release", "released", "published", "publication", "launched", "installed"}
_ORIGIN_WORDS |= {"hire", "hired", "joined", "graduated", "graduation"}
_OBSERVATION_WORDS = {"sold", "sale", "sales", "survey", "observed", "observation", "measured"}
_OBSERVATION_WORDS |= {"fiscal", "calendar", "report", "reported", "recorded", "transaction"}
_CLASS_WORDS = {"class", "classes", "label", "digit", "category", "species", "type", "cluster"}


def guess_cell_kind(table: Table, column: int) -> str:
    """Guess from how its cells are written whether a column is "numeric", "date", "id" or "text".

    A type that the file format declares comes first. Otherwise the bulk of the cells decides, so
    that one typo cannot change the kind: `1.5, 2.0, 2.x, 3.1` is numeric, and reading it then
    reports `2.x`.
    """
    declared_type = table.layout.types.get(column)
    if declared_type == "labels":
        return "text"
    if table.plain_numbers(column) is not None and declared_type != "text":
        return "numeric"
    # The column holds a word that the user has listed under data.labels.
    if not set(table.reading.labels).isdisjoint(table.count_markers(column)):
        return "text"

    sample = _sample_cells(table, column)
    if not sample or (declared_type == "text" and _are_digit_codes(sample)):
        return "text"
    if _are_mostly_dates(sample):
        return "date"
    parsed = {text: as_number(text) for text in sample}
    numbers = {text: number for text, number in parsed.items() if number is not None}
    if _are_lettered_ids(table.names[column], sample, numbers):
        return "id"
    if len(sample) > MAX_GRADES and _are_quantities(sample):
        return "numeric"
    return "text" if _words_outweigh_numbers(sample, numbers) else "numeric"


def _sample_cells(table: Table, column: int) -> Counter[str]:
    """Count the texts of up to 2,000 cells, evenly spaced among those that are not missing."""
    missing_counts = table.count_markers(column)
    stride = 1 + (len(table) - missing_counts.total()) // MAX_SAMPLE_CELLS
    sample: Counter[str] = Counter()
    cells_seen = 0
    for cells in table.cells(column):
        codes = cells.codes
        if missing_counts:
            is_missing_text = cells.texts_among(frozenset(missing_counts))
            codes = codes[~is_missing_text[codes]]
        # The offset keeps the spacing even from one chunk of rows to the next.
        offset = -cells_seen % stride
        sample.update(cells.texts[code] for code in codes[offset::stride].tolist())
        cells_seen += len(codes)
    # Fillers such as *** are missing cells among numbers, so they must not count as words. A column
    # of nothing but stars gives an empty sample, and is then taken as text. A placeholder such as
    # --- may be a grade, so it does count in a column whose texts repeat as labels do.
    may_be_labels = _repeat_like_labels(sample)
    return Counter(
        {
            text: count
            for text, count in sample.items()
            if not is_filler(text) or (may_be_labels and is_placeholder(text))
        }
    )


def _repeat_like_labels(sample: Counter[str]) -> bool:
    """Return whether the texts are few, or come twice on average, so that they could be labels."""
    return len(sample) <= MAX_GRADES or 2 * len(sample) <= sample.total()


def _are_mostly_dates(sample: Counter[str]) -> bool:
    """Return whether at least four in five of the sampled cells are written as dates or times."""
    date_cells = sum(count for text, count in sample.items() if is_date(text))
    return 5 * date_cells >= 4 * sample.total()


def _are_digit_codes(sample: Counter[str]) -> bool:
    """Return whether digits that the file stores as text are category codes and not amounts.

    They are if they take few distinct values, or have leading zeros like the postcode `01234`.
    """
    has_leading_zero = any(len(text) > 1 and text[0] == "0" for text in sample)
    return all(map(str.isdigit, sample)) and (has_leading_zero or len(sample) <= MAX_DIGIT_CODES)


def _are_lettered_ids(name: str, sample: Counter[str], number_texts: Collection[str]) -> bool:
    """Return whether a column holds serial numbers of which a few bear a letter: 39, 40, 40a, 41.

    Such a column should be left out as ids, and not refused as numbers with typos. Either its name
    must suggest ids, or its numbers must count up. `sample` counts the column's texts in order of
    appearance, and `number_texts` are those among them that are plain numbers.
    """
    matches = list(filter(None, map(_LETTERED_NUMBER.fullmatch, sample)))
    lettered_count = len(sample) - len(number_texts)
    if len(matches) < len(sample) or not 0 < lettered_count < len(sample) / 2:
        return False
    if len(sample) <= MAX_GRADES:
        return False
    if name_words(name) & (_ID_WORDS | {"code", "key"}):
        return True
    if any(match["suffix"] in ("k", "K", "M") for match in matches):  # 40K is an amount
        return False

    serials = [int(match["digits"]) for match in matches]
    has_few_gaps = max(serials) - min(serials) < 1.2 * len(serials)
    has_no_repeats = len(sample) == sample.total()
    mostly_count_up = bool(np.isin(np.diff(serials), (0, 1)).mean() > 0.6)
    return (has_few_gaps and has_no_repeats) or mostly_count_up


def _are_quantities(sample: Counter[str]) -> bool:
    """Return whether nearly all cells are numbers, with a few units or multipliers among them.

    `1.5M` and `300K` are quantities. Seats such as `12A` are not, since A is no known unit.
    """
    units = set()
    number_cells = 0
    for text, count in sample.items():
        number = as_quantity(text)
        if number is not None:
            units.add(number.word)
            number_cells += count
    units.discard("")
    if not units or number_cells < MIN_QUANTITY_SHARE * sample.total():
        return False
    if not _repeat_like_labels(sample) and powers_of_ten(units, is_amount=False):
        return True
    has_unknown_letter = any(len(unit) == 1 and unit not in _ONE_LETTER_UNITS for unit in units)
    return len(units) <= MAX_UNITS and not has_unknown_letter


def _words_outweigh_numbers(sample: Counter[str], numbers: Mapping[str, WrittenNumber]) -> bool:
    """Return whether a mix of numbers and words is a column of labels, and not numbers with faults.

    It is if most cells are words, if it is a short scale such as `2, 3, 4, 5more`, or if it has
    many different words, as with ticket numbers such as `113803` and `PC 17599`. `sample` counts
    the column's texts, and `numbers` has those of them that parse as numbers.
    """
    # Numbers followed by differing words, such as `1 st` and `2 nd`, count as words themselves.
    has_mixed_units = len({number.word for number in numbers.values()} - {""}) > 1
    word_counts = {}
    for text, count in sample.items():
        if text not in numbers or (has_mixed_units and numbers[text].word):
            word_counts[text] = count

    # Among many different numbers, a word such as `unknown` marks missing cells, however often.
    if len(numbers) > MAX_GRADES and len(word_counts) <= MAX_WORDS_FOR_MISSING:
        return False
    word_share = sum(word_counts.values()) / sample.total()
    has_many_different_words = len(word_counts) >= 10 and word_share >= 0.2
    return word_share > 0.5 or _are_grades(sample, word_counts) or has_many_different_words


def _are_grades(sample: Counter[str], word_counts: Mapping[str, int]) -> bool:
    """Return whether a column is a short scale of numbers and words, such as `2, 3, 4, 5more`.

    `sample` counts all the column's texts, and `word_counts` those that are no numbers. The words
    must be too common to be typos, or all be open bounds such as `<5` and `3+`.
    """
    if len(sample) > MAX_GRADES or not word_counts:
        return False
    counts = word_counts.values()
    words_are_common = sum(counts) >= 0.1 * sample.total() and max(counts) >= 5
    return words_are_common or all(_OPEN_BOUND.fullmatch(word) for word in word_counts)


def guess_number_kind(name: str, values: Paged) -> str:
    """Return "numeric" if a column of numbers holds measurements, or else what it holds instead.

    The other answers are "empty", "constant", "date" (20240131 under the name `date`), "id" (1, 2,
    3 under `row`) and "counter" (1, 2, 3 under a name such as `dose`, which leaves it in doubt).
    Only whole numbers can be dates, ids or counters.
    """
    head = values[:HEAD_ROWS]
    may_be_id_or_date = len(values) >= MIN_ROWS_FOR_ID_OR_DATE and np.array_equal(
        head, np.round(head), equal_nan=True
    )
    # Most columns are settled by their first rows, without a pass over all of them.
    if not may_be_id_or_date and np.fmin.reduce(head) < np.fmax.reduce(head):
        return "numeric"
    low, high = min_and_max(values)
    if np.isnan(low):
        return "empty"
    if low == high:
        return "constant"
    if not may_be_id_or_date:
        return "numeric"
    if _are_numeric_dates(name, low, high):
        return "date"
    return _guess_id_or_counter(name, values, low, high)


def _are_numeric_dates(name: str, low: float, high: float) -> bool:
    """Return whether both a column's name and the range of its whole numbers suggest dates.

    An example is 20240101 to 20241231 under `order_date`.
    """
    words = name_words(name)
    # The other notations are left to `are_dates_by_value`.
    notations = {"digits", "digits with the hour", "seconds", "milliseconds"}
    # Under `date`, 45000 is a spreadsheet's day number. Under `time` it may well be a duration.
    if not words & {"time", "epoch"}:
        notations.add("days")
    return bool(words & _DATE_WORDS) and numeric_date_notation(low, high) in notations


def are_dates_by_value(values: Paged) -> bool:
    """Return whether a column's numbers show themselves to be dates, whatever its name is.

    Digits such as 20240131 do so if nearly all are valid dates. Any large number is a valid Unix
    time, so those must mostly follow one another at one step that a clock would have.
    """
    head = values[:HEAD_ROWS]
    if usual_date_notation(head) is None and not np.isnan(head).all():
        return False
    sample = values[np.arange(0, len(values), 1 + len(values) // MAX_SAMPLE_CELLS)]
    sample = sample[~np.isnan(sample)]
    notation = usual_date_notation(sample)
    min_distinct = MIN_DISTINCT_MONTHS if notation == "digits of the month" else MIN_DISTINCT_DAYS
    if notation is None or notation == "days" or len(np.unique(sample)) < min_distinct:
        return False
    if notation.startswith("digits"):
        is_wrong = np.isnan(parse_numeric_dates(sample, notation)[:, 0]) | (sample % 1 != 0)
        return bool(is_wrong.mean() <= MAX_WRONG_SHARE)

    seconds = parse_numeric_dates(values[:MAX_SAMPLE_CELLS], notation)[:, 0]
    steps = np.diff(np.unique(seconds[~np.isnan(seconds)]))
    if len(steps) < MIN_ROWS_FOR_COUNTER:
        return False
    usual_step = np.median(steps)
    is_clock_step = usual_step == 7 * DAY or (usual_step % 60 == 0 and DAY % usual_step == 0)
    return bool(is_clock_step and (steps == usual_step).mean() > 0.5)


def _guess_id_or_counter(name: str, values: Paged, low: float, high: float) -> str:
    """Tell whether whole numbers from `low` to `high` are an "id", a "counter" or just "numeric".

    An id needs evidence from both the name and the values, as with mostly distinct values under
    `customer_id`. A counter has the values of a row number, or rises from row to row, but has a
    name such as `dose` that may mean a real input. `name` is empty for a column without a header.
    """
    words = name_words(name)
    last_word = _last_word(name)
    row_count = len(values)
    always_rises = is_ascending(values)
    checked_rows = min(row_count, MAX_ROWS_FOR_DISTINCT_COUNT)
    distinct_count = checked_rows if always_rises else len(pd.unique(values[:checked_rows]))
    # Row numbers all differ and leave few gaps, even if the rows were shuffled or thinned out.
    like_row_numbers = distinct_count == checked_rows and high - low < 2 * row_count

    has_many_values = distinct_count > min(100, row_count / 2)
    if words & _SURE_ID_WORDS and has_many_values:
        return "id"
    # Only the last word counts, so `invoice number` is an id and `number of visits` is not.
    nearly_all_differ = checked_rows >= 20 and distinct_count > 0.9 * checked_rows
    if last_word in _NUMBERING_WORDS and nearly_all_differ:
        return "id"
    if not name and like_row_numbers and MIN_YEAR <= low <= high <= MAX_YEAR:
        return "numeric"
    if like_row_numbers and (words <= _COUNTER_WORDS or words & _ID_WORDS):
        return "id"
    if row_count >= MIN_ROWS_FOR_COUNTER and (like_row_numbers or always_rises):
        # A rising `price index` is a measurement, so "index" counts only as the whole name.
        named_like_id = last_word.endswith("id") or last_word in _COUNTER_WORDS - {"index"}
        return "id" if named_like_id or words == {"index"} else "counter"
    return "numeric"


def _last_word(name: str) -> str:
    """Split a name at punctuation and at camelCase, so that `orderNo.` ends in "no"."""
    return re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name.strip(" ."))[-1].lower()


def guess_text_kind(name: str, tally: Tally, max_categories: int | None) -> str:
    """Return "categorical" if a column's texts repeat enough to learn from, or else what they are.

    The other answers are "empty", "text" (sentences), "id" (short texts that seldom repeat) and
    "mixed" (texts that seldom repeat and are mostly numbers, but not all). `tally` counts the texts
    of the cells that are not missing, and the model encodes only the commonest `max_categories`.
    That is None if the model learns about every category, so that ids are useful if they repeat.
    """
    if not tally.counts:
        return "empty"
    counts = sorted(tally.counts.values())
    # Cells whose texts were too many to tally count as all different.
    cell_count = sum(counts) + tally.uncounted_cells
    distinct_count = len(counts) + tally.uncounted_cells
    first_texts = list(tally.counts)[:MAX_SAMPLE_TEXTS]
    are_sentences = np.mean([text.count(" ") for text in first_texts]) >= MIN_SPACES_IN_SENTENCE
    named_like_id = bool(name_words(name) & _ID_WORDS)

    # A handful of texts counts as mostly distinct only if none of them repeats.
    enough_to_judge = distinct_count > 10 or distinct_count == cell_count > 4
    mostly_distinct = enough_to_judge and distinct_count > cell_count / 2
    too_scattered = False
    if max_categories is not None:
        few_are_encoded = distinct_count > 100 and sum(counts[-max_categories:]) < cell_count / 2
        too_scattered = few_are_encoded or (named_like_id and len(counts) > 30)
    if mostly_distinct or too_scattered:
        number_count = sum(1 for text in first_texts if as_number(text) is not None)
        if len(first_texts) / 2 < number_count < len(first_texts) and not named_like_id:
            return "mixed"
        return "text" if are_sentences else "id"

    # Sentences can be categories too, as with the answers in a survey, if they repeat often.
    seldom_repeat = distinct_count >= 10 and distinct_count > cell_count / 10
    return "text" if are_sentences and seldom_repeat else "categorical"


def named_like_classes(name: str) -> bool:
    """Return whether a column's name suggests class labels, as `species` and `cover_type` do."""
    return bool(name_words(name) & _CLASS_WORDS)


def named_like_codes(name: str) -> bool:
    """Return whether a column's name suggests codes, as `zip` and `customer_no` do."""
    return _last_word(name) in _CODE_WORDS or bool(name_words(name) & _SURE_ID_WORDS)


def named_like_observation(name: str) -> bool:
    """Return whether a time column's name says when a row was observed, as `year_sold` does."""
    return bool(name_words(name) & _OBSERVATION_WORDS)


def named_like_origin(name: str) -> bool:
    """Return whether a time column's name says when a thing came to be, as `year_built` does."""
    return bool(name_words(name) & _ORIGIN_WORDS)


def named_like_time(name: str) -> bool:
    """Return whether a column's name suggests a time, as `year` and `start_date` do."""
    return bool(name_words(name) & _TIME_WORDS)
