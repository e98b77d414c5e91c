"""Guessing what a column holds, so that ids, dates and free text do not become inputs."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from elmctl.data.dates.styles import date_count
from elmctl.storage.paged import Paged
from elmctl.storage.statistics import ascend, extremes
from elmctl.tables.cells import Tally
from elmctl.tables.names import name_words
from elmctl.tables.notation import as_number, as_quantity, is_date, is_filler
from elmctl.tables.table import Table

SAMPLE_ROWS = 2000
FEW_GRADES, MOST_CODES, MOST_UNITS = 12, 100, 4
DISTINCT_AMONG = 2**20  # first rows, in which different numbers are counted

_ONE_LETTER_UNITS = "+kKmMBbgslLhWVx"
_BOUND = re.compile(r"[<>≤≥]=? ?[0-9]+|[0-9]+ ?(\+|plus|(or )?more)")
_KEY_WORDS = {"id", "uuid", "guid", "unnamed", "rownames", "rowid"}
_ID_WORDS = _KEY_WORDS | {"index", "idx", "serial"}
_NUMBERING_WORDS = {"no", "nr", "num", "number", "code", "key", "serial"}
_COUNTER_WORDS = {"row", "n", "obs", "observation", "seq", "sequence", "counter", "record", "line"}
_COUNTER_WORDS |= {"sample", "case", "instant", "order", *_ID_WORDS, *_NUMBERING_WORDS}
_DATE_WORDS = {"date", "datum", "fecha", "timestamp", "datetime", "time", "epoch"}
_TIME_WORDS = _DATE_WORDS | {"year", "yr", "quarter", "month", "week", "day", "hour", "period"}
_CLASS_WORDS = {"class", "classes", "label", "digit", "category", "species", "type", "cluster"}


def written_kind(table: Table, column: int) -> str:
    """numeric, date, id or text, by most of the cells: one typo must not change a column's kind."""
    declared = table.layout.types.get(column)
    if declared == "labels":
        return "text"
    if table.plain_numbers(column) is not None and declared != "text":
        return "numeric"
    if not set(table.reading.labels).isdisjoint(table.markers(column)):
        return "text"
    sample = _sample(table, column)
    if not sample or (declared == "text" and _are_codes(sample)):
        return "text"
    if 5 * sum(count for text, count in sample.items() if is_date(text)) >= 4 * sample.total():
        return "date"
    numbers = {text: number for text in sample if (number := as_number(text))}
    if _are_numbered_ids(table.names[column], sample, numbers):
        return "id"
    if len(sample) > FEW_GRADES and _are_quantities(sample):
        return "numeric"
    units = {number.word for number in numbers.values()} - {""}
    words = {
        text: count
        for text, count in sample.items()
        if text not in numbers or (len(units) > 1 and numbers[text].word)
    }
    share = sum(words.values()) / sample.total()
    codes_with_letters = len(words) >= 10 and share >= 0.2  # such as ticket numbers
    if len(numbers) > FEW_GRADES and len(words) <= 2:  # they stand for missing cells, however many
        return "numeric"
    return "text" if share > 0.5 or _are_grades(sample, words) or codes_with_letters else "numeric"


def _are_codes(sample: Counter[str]) -> bool:
    """Of a column that is stored as text: digits that are few, or that no number would have."""
    padded = any(len(text) > 1 and text[0] == "0" for text in sample)
    return all(map(str.isdigit, sample)) and (padded or len(sample) <= MOST_CODES)


def _are_numbered_ids(name: str, sample: Counter[str], numbers: Collection[str]) -> bool:
    """39, 40, 40a, 41: under such a name, or counting up as the rows go on."""
    found = [re.fullmatch(r"[a-z]?([0-9]{1,15})[-_./ ]?([a-z]?)", t, re.IGNORECASE) for t in sample]
    if not all(found) or not 0 < 2 * (len(sample) - len(numbers)) < len(sample):
        return False
    if name_words(name) & (_ID_WORDS | {"code", "key"}) and len(sample) > FEW_GRADES:
        return True
    stems = [int(match[1]) for match in found if match]  # as they first appear
    if any(match and match[2] in ("k", "K", "M") for match in found) or len(stems) <= FEW_GRADES:
        return False
    consecutive = max(stems) - min(stems) < 1.2 * len(stems) and len(sample) == sample.total()
    return consecutive or bool(np.isin(np.diff(stems), (0, 1)).mean() > 0.6)


def _are_quantities(sample: Counter[str]) -> bool:
    """Numbers with a few units or multipliers, such as 1.5M and 300K, and not seats such as 12A."""
    found = [(as_quantity(text), count) for text, count in sample.items()]
    words = {number.word for number, _ in found if number} - {""}
    lettering = any(len(word) == 1 and word not in _ONE_LETTER_UNITS for word in words)
    counted = sum(count for number, count in found if number)
    return 0 < len(words) <= MOST_UNITS and not lettering and counted >= 0.9 * sample.total()


def _are_grades(sample: Counter[str], words: Mapping[str, int]) -> bool:
    """A few numbers and words, such as 2, 3, 4, 5more."""
    if len(sample) > FEW_GRADES or not words:
        return False
    common = sum(words.values()) >= 0.1 * sample.total() and max(words.values()) >= 5
    return common or all(_BOUND.fullmatch(word) for word in words)


def _sample(table: Table, column: int) -> Counter[str]:
    """Evenly spaced among the cells that are not missing."""
    markers = table.markers(column)
    stride = 1 + (len(table) - markers.total()) // SAMPLE_ROWS
    sample, seen = Counter[str](), 0
    for cells in table.cells(column):
        codes = (
            cells.codes[~cells.among(frozenset(markers))[cells.codes]] if markers else cells.codes
        )
        sample.update(cells.texts[code] for code in codes[-seen % stride :: stride].tolist())
        seen += len(codes)
    # A column may be all stars, but among numbers they are missing cells.
    return Counter({text: n for text, n in sample.items() if not is_filler(text)})


def number_kind(name: str, values: Paged) -> str:
    """numeric, or why the numbers are no measurement: empty, constant, id, date or counter.

    A counter numbers the rows or rises with them, under a name that does not give it away.
    """
    head = values[:100]
    whole = len(values) >= 5 and np.array_equal(head, np.round(head), equal_nan=True)
    if not whole and np.fmin.reduce(head) < np.fmax.reduce(head):
        return "numeric"
    low, high = extremes(values)
    if np.isnan(low) or low == high:
        return "empty" if np.isnan(low) else "constant"
    if not whole:
        return "numeric"
    words = name_words(name)
    # Longer rows of digits have always been numbers, unless data.dates lists them.
    counts = {"digits", "digits with the hour", "seconds", "milliseconds"}
    if not words & {"time", "epoch"}:
        counts.add("days")
    if words & _DATE_WORDS and date_count(low, high) in counts:
        return "date"

    rows = len(values)
    last_word = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name.strip(" ."))[-1].lower()
    ascending = ascend(values)
    judged = min(rows, DISTINCT_AMONG)
    distinct = judged if ascending else len(pd.unique(values[:judged]))
    numbers_the_rows = distinct == judged and high - low < 2 * rows
    if words & _KEY_WORDS and distinct > min(100, rows / 2):
        return "id"
    if last_word in _NUMBERING_WORDS and distinct > 0.9 * judged >= 18:  # not `number of visits`
        return "id"
    if not name and numbers_the_rows and 1500 <= low <= high <= 2200:  # years
        return "numeric"
    if numbers_the_rows and (words <= _COUNTER_WORDS or words & _ID_WORDS):
        return "id"
    if rows >= 10 and (numbers_the_rows or ascending):
        named = last_word.endswith("id") or last_word in _COUNTER_WORDS - {"index"}  # price index
        return "id" if named or words == {"index"} else "counter"
    return "numeric"


def text_kind(name: str, tally: Tally, most_categories: int) -> str:
    """categorical, or why not: empty, id, mixed or text. The tally omits missing cells."""
    texts, counts = list(tally.counts), sorted(tally.counts.values())
    if not texts:
        return "empty"
    cells, distinct = sum(counts) + tally.others, len(texts) + tally.others
    mostly_single = 2 * distinct > cells and (distinct > 10 or distinct == cells > 4)
    scattered = 2 * sum(counts[-most_categories:]) < cells and distinct > 100
    sentences = np.mean([text.count(" ") for text in texts[:200]]) >= 3
    if mostly_single or scattered or (len(texts) > 30 and name_words(name) & _ID_WORDS):
        numbers = sum(as_number(text) is not None for text in texts[:200])
        if len(texts[:200]) / 2 < numbers < len(texts[:200]) and not name_words(name) & _ID_WORDS:
            return "mixed"
        return "text" if sentences else "id"
    return "text" if sentences and 10 * distinct > cells and distinct >= 10 else "categorical"


def named_like_classes(name: str) -> bool:
    return bool(name_words(name) & _CLASS_WORDS)


def named_like_time(name: str) -> bool:
    return bool(name_words(name) & _TIME_WORDS)
