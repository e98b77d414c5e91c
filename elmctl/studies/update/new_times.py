"""Joining a file to the series that a forecasting model has learnt, and finding its new origins."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Ints
from elmctl.errors import InputError
from elmctl.forecasting.dataset import overlap_weight
from elmctl.forecasting.encoding import MAX_STORED_SERIES_NAMES, ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.forecasting.later_origins import in_series
from elmctl.forecasting.linear_fits import huber_weights, origin_errors
from elmctl.forecasting.reading import SeriesTable
from elmctl.forecasting.rows import origin_blocks
from elmctl.nodes.network import Network
from elmctl.rows.rowset import RowCollector, Rows
from elmctl.storage.spill import SpillStore
from elmctl.studies.update.tails import SeriesTail, joined, shared_values
from elmctl.tables.label_matching import UNSEEN, match_labels
from elmctl.text import counted, listed, quoted

# A longer gap before the new times is taken for a wrong date, and would fill the memory.
MAX_GAP = 1_000_000
SAME_VALUE_TOLERANCE = 1e-6  # relative, for a value that was written with other digits


@dataclass(frozen=True, eq=False)
class NewTimes:
    """All series of a forecasting model with a file's values added, and the origins to learn.

    Attributes
    ----------
    encoding
        That of the model before the update.
    series, origins
        Each series, and the indices in its history of the origins that are still to be learnt.
    seen
        By name, the stored values of the series, from before the file's were added.
    may_repeat
        Whether rows without times were taken to follow the learnt ones. Only their values can then
        show that they were learnt before.
    """

    encoding: ForecastEncoding
    series: list[SeriesTail]
    origins: list[Ints]
    seen: dict[str, History]
    may_repeat: bool

    @classmethod
    def from_table(
        cls, table: SeriesTable, tails: tuple[SeriesTail, ...], encoding: ForecastEncoding
    ) -> "NewTimes":
        """Join a table's series to the stored `tails`, and note on its source what is unusual.

        Raises
        ------
        InputError
            If there is no new origin, or the new times lie absurdly far from the learnt ones.
        """
        by_name = {tail.history.name: tail for tail in tails}
        table = _with_known_names(table, list(by_name))
        unseen = [history for history in table.histories if history.name not in by_name]
        pairs = [(by_name[new.name].history, new) for new in table.histories if new.name in by_name]
        may_repeat = table.layout.time is None and _follow_on(pairs)
        if may_repeat:
            pairs = [(old, replace(new, start=old.end + new.start)) for old, new in pairs]
            table.source.note(
                "it has no times and does not repeat the history, so its rows are taken to follow "
                "the last one that the model has seen."
            )
        _review_gaps(table, pairs)
        _note_revisions(table, pairs)
        for old, new in pairs:
            by_name[new.name] = replace(by_name[new.name], history=joined(old, new))
        by_name |= {history.name: SeriesTail(history, None) for history in unseen}

        series = list(by_name.values())
        origins = [each.unlearnt_origins(encoding.plan) for each in series]
        if not any(len(each) for each in origins):
            has_new_times = bool(unseen) or any(new.end > old.end for old, new in pairs)
            raise _nothing_to_learn(table, encoding, has_new_times)
        if unseen:
            names = listed((quoted(history.name) for history in unseen), 3)
            table.source.note(f"the model had not seen the series {names} before.")
        seen = {tail.history.name: tail.history for tail in tails}
        return cls(encoding, series, origins, seen, may_repeat)

    @property
    def histories(self) -> list[History]:
        return [each.history for each in self.series]

    def rows(self, network: Network, store: SpillStore) -> Rows:
        """Return a row for each new origin. Under `forecast.robust`, the `network` weighs them."""
        usual_error = self.encoding.usual_error
        error_weight = overlap_weight(sum(map(len, self.origins)), self.encoding.outputs)
        collector = RowCollector(store)
        for block in origin_blocks(self.encoding, self.histories, self.origins):
            rows = replace(block.rows, error_weights=np.full(len(block.rows), error_weight))
            if usual_error is not None:
                errors = origin_errors(network.outputs(rows.inputs), rows.targets)
                rows = replace(rows, weights=huber_weights(errors, usual_error))
            collector.add(rows)
        return collector.rows()

    def value_number(self, series_number: int, index: int) -> int:
        """Return one number for an index into one of the histories, as `describe_value` takes."""
        return index * len(self.series) + series_number

    def describe_value(self, value_number: int) -> str:
        """Name a value's place, such as "2024-01-31 in the series 'north'"."""
        index, series_number = divmod(value_number, len(self.series))
        history = self.series[series_number].history
        layout = self.encoding.layout
        time = layout.grid.label(history.start + index)
        if not layout.grid.has_dates:
            time = f"{'row' if layout.time is None else quoted(layout.time)} {time}"
        return time + in_series([history])

    def once_learnt(self) -> tuple[ForecastEncoding, tuple[SeriesTail, ...]]:
        """Return the encoding and the tails of the model that has learnt the new origins."""
        encoding = self.encoding
        tails = []
        for tail, origins in zip(self.series, self.origins, strict=True):
            if len(origins):
                tail = replace(tail, last_origin=tail.history.start + int(origins[-1]))
            tails.append(tail.shortened(encoding))
        last_origins = {t.history.name: t.last_origin for t in tails if t.last_origin is not None}
        names = tuple(last_origins)
        changes = {
            "learnt_until": max(last_origins.values()) + encoding.plan.horizon,
            "learnt_series": names if len(names) <= MAX_STORED_SERIES_NAMES else None,
        }
        return encoding.model_copy(update=changes), tuple(tails)


def _with_known_names(table: SeriesTable, known: Sequence[str]) -> SeriesTable:
    """Give each series the known name that its own is another notation of, as `1.0` is of `1`."""
    codes = match_labels([history.name for history in table.histories], known)
    counts = Counter(codes)
    histories = [
        replace(history, name=known[code]) if code != UNSEEN and counts[code] == 1 else history
        for history, code in zip(table.histories, codes, strict=True)
    ]
    return replace(table, histories=histories)


def _follow_on(pairs: list[tuple[History, History]]) -> bool:
    """Whether counted rows go on from the stored ones, as opposed to starting from row 1 again.

    A series' median is no evidence of a repeat, because it may be a 0 that fills most rows.
    """
    matches = 0
    compared = 0
    for stored, read in pairs:
        _, old, new = shared_values(stored, read)
        median = np.nanmedian(stored.target)
        is_telling = (old != median) | (new != median)
        matches += int(np.isclose(old, new, SAME_VALUE_TOLERANCE, 0)[is_telling].sum())
        compared += int(is_telling.sum())
    return bool(pairs) and matches <= compared / 2


def _review_gaps(table: SeriesTable, pairs: list[tuple[History, History]]) -> None:
    """Note the times that lie between the stored and the new values, or refuse a vast number."""
    label = table.layout.grid.label
    for old, new in pairs:
        if max(new.start - old.end, old.start - new.end) > MAX_GAP:
            raise table.source.error(
                f"its times{in_series([new])} start at {label(new.start)}, more than {MAX_GAP:,} "
                f"steps from the model's last one, {label(old.end)}. Look for a wrong time."
            )
    gapped = [(old, new) for old, new in pairs if new.start > old.end + 1]
    if gapped:
        old, new = gapped[0]
        others = f", and so do {len(gapped) - 1:,} more series" if len(gapped) > 1 else ""
        table.source.note(
            f"it skips {counted(new.start - old.end - 1, 'time')} after {label(old.end)}"
            f"{in_series([new])}{others}. Such times count as missing values."
        )


def _note_revisions(table: SeriesTable, pairs: list[tuple[History, History]]) -> None:
    """Add a note if the file gives other values for times that the model has seen."""
    places = []
    count = 0
    for stored, read in pairs:
        positions, old, new = shared_values(stored, read)
        revised = positions[~np.isclose(old, new, SAME_VALUE_TOLERANCE, 0)]
        count += len(revised)
        if len(revised):
            places.append(table.layout.grid.label(int(revised[0])) + in_series([read]))
    if places:
        table.source.note(
            f"it changes {counted(count, 'value')} that the model had seen, from {places[0]}. New "
            "origins use the changed values, and what was learnt from the old ones stays."
        )


def _nothing_to_learn(
    table: SeriesTable, encoding: ForecastEncoding, has_new_times: bool
) -> InputError:
    """Return the error for a file that gives no new origin."""
    if has_new_times:
        plan = encoding.plan
        return table.source.error(
            f"its new times are too few to learn from. An origin needs {plan.min_history:,} times "
            f"up to it and {plan.horizon:,} after it, most of them with values. Give these rows "
            "again together with later ones."
        )
    last_time = table.layout.grid.label(max(history.end for history in table.histories))
    return table.source.error(
        f"it holds nothing new. Its values end at {last_time}, and the model has learnt that far "
        "already. Give it later times."
    )
