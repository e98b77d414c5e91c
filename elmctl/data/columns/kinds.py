"""Guessing what a column holds, so that ids, dates and free text do not become inputs."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from elmctl.storage.paged import Paged
from elmctl.storage.statistics import ascend, extremes
from elmctl.tables.cells import Tally
from elmctl.tables.notation import as_number, is_date
from elmctl.tables.table import Table

SAMPLE_ROWS = 2000
DISTINCT_AMONG = 2**20  # first rows, in which different numbers are counted

_KEY_WORDS = {"id", "uuid", "guid", "unnamed", "rownames", "rowid"}
_ID_WORDS = _KEY_WORDS | {"index", "idx", "serial"}
_NUMBERING_WORDS = {"no", "nr", "num", "number", "code", "key", "serial"}
_COUNTER_WORDS = {"row", "n", "obs", "observation", "seq", "sequence", "counter", "record", "line"}
_COUNTER_WORDS |= {"sample", "case", "instant", "order", *_ID_WORDS, *_NUMBERING_WORDS}
_DATE_WORDS = {"date", "datum", "fecha", "timestamp", "datetime", "time", "epoch"}
_TIME_WORDS = _DATE_WORDS | {"year", "yr", "quarter", "month", "week", "day", "hour", "period"}
_CLASS_WORDS = {"class", "classes", "label", "digit", "category", "species", "type", "cluster"}


def _words(name: str) -> set[str]:
    """`customerID` and `customer_id` both hold the word id."""
    return set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def written_kind(table: Table, column: int) -> str:
    """numeric, date or text, by most of the cells: one typo must not change a column's kind."""
    if table.plain_numbers(column) is not None:
        return "numeric"
    if not set(table.reading.labels).isdisjoint(table.markers(column)):
        return "text"
    sample = _sample(table, column)
    if not sample:
        return "text"
    if 5 * sum(count for text, count in sample.items() if is_date(text)) >= 4 * sample.total():
        return "date"
    numbers = {text: number for text in sample if (number := as_number(text))}
    units = {number.word for number in numbers.values()} - {""}
    words = [
        count
        for text, count in sample.items()
        if text not in numbers or (len(units) > 1 and numbers[text].word)
    ]
    share = sum(words) / sample.total()
    grades = len(sample) <= 12 and share >= 0.1 and max(words) >= 5  # such as 2, 3, 4, 5more
    codes_with_letters = len(words) >= 10 and share >= 0.2  # such as ticket numbers
    if len(numbers) > 12 and len(words) <= 2:  # the words stand for missing cells, however many
        return "numeric"
    return "text" if share > 0.5 or grades or codes_with_letters else "numeric"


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
    return sample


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
    words = _words(name)
    if words & _DATE_WORDS and _are_dates(low, high, surely=not words & {"time", "epoch"}):
        return "date"

    rows, last_word = (
        len(values),
        re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name.strip(" ."))[-1].lower(),
    )
    ascending = ascend(values)
    judged = min(rows, DISTINCT_AMONG)
    distinct = judged if ascending else len(pd.unique(values[:judged]))
    numbers_the_rows = distinct == judged and high - low < 2 * rows
    if words & _KEY_WORDS and distinct > min(100, rows / 2):
        return "id"
    if last_word in _NUMBERING_WORDS and distinct > 0.9 * judged >= 18:  # not `number of visits`
        return "id"
    if numbers_the_rows and (words <= _COUNTER_WORDS or words & _ID_WORDS):
        return "id"
    if rows >= 10 and (numbers_the_rows or ascending):
        named = last_word.endswith("id") or last_word in _COUNTER_WORDS - {"index"}  # price index
        return "id" if named or words == {"index"} else "counter"
    return "numeric"


def _are_dates(low: float, high: float, surely: bool) -> bool:
    """20240131; seconds or milliseconds since 1970; or a spreadsheet's day numbers."""
    epoch = any(5e8 * unit <= low <= high <= 4e9 * unit for unit in (1, 1000))
    days = surely and 20_000 <= low <= high <= 80_000
    return 19_000_101 <= low <= high <= 21_001_231 or epoch or days


def text_kind(name: str, tally: Tally, most_categories: int) -> str:
    """categorical, or why not: empty, constant, id or text. The tally omits missing cells."""
    texts, counts = list(tally.counts), sorted(tally.counts.values())
    if not texts:
        return "empty"
    cells, distinct = sum(counts) + tally.others, len(texts) + tally.others
    mostly_single = 2 * distinct > cells and (distinct > 10 or distinct == cells > 4)
    scattered = 2 * sum(counts[-most_categories:]) < cells and distinct > 100
    sentences = np.mean([text.count(" ") for text in texts[:200]]) >= 3
    if mostly_single or scattered or (len(texts) > 30 and _words(name) & _ID_WORDS):
        return "text" if sentences else "id"
    return "text" if sentences and 10 * distinct > cells and distinct >= 10 else "categorical"


def named_like_classes(name: str) -> bool:
    return bool(_words(name) & _CLASS_WORDS)


def named_like_time(name: str) -> bool:
    return bool(_words(name) & _TIME_WORDS)
