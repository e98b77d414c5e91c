"""Choosing the origins from which a saved model forecasts a table, and saying what is left out."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from elmctl.arrays import Ints
from elmctl.errors import InputError
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.forecasting.reading import SeriesTable
from elmctl.forecasting.rows import complete_origins
from elmctl.tables.label_matching import UNSEEN, match_labels
from elmctl.text import counted, listed, quoted

# A history gets a note if it is shorter than this many of its longest season.
MIN_SEASONS_WITHOUT_NOTE = 3


@dataclass(frozen=True)
class Backtest:
    """Forecasts from every `every`th time, starting at the grid position `start`."""

    start: int
    every: int = 1


def choose_origins(
    table: SeriesTable, encoding: ForecastEncoding, backtest: Backtest | None = None
) -> list[Ints]:
    """Return each series' origins, as indices into its history.

    Without a backtest, the only origin is the series' last time that has a value. An origin is left
    out, with a note on the table's source, if it has too little history before it, or if the known
    columns end within its horizon.

    Raises
    ------
    InputError
        If that leaves no origin at all.
    """
    plan = encoding.plan
    histories = table.histories
    origins = _origins_with_history(table, encoding)
    if backtest is None:
        origins = [each[-1:] for each in origins]
    else:
        origins = _backtest_origins(table, origins, backtest)

    wanted = origins
    pairs = list(zip(histories, wanted, strict=True))
    origins = [each[each + plan.horizon < history.known_length()] for history, each in pairs]
    lacking = [pair for pair, kept in zip(pairs, origins, strict=True) if len(kept) < len(pair[1])]
    if lacking:
        _refuse_or_note(table, origins, _describe_missing_future(lacking, encoding))

    used = [pair for pair in zip(histories, origins, strict=True) if len(pair[1])]
    _note_unseen_series(table, [history for history, _ in used], encoding)
    if backtest is None:
        _note_scant_history(table, [history for history, _ in used], encoding)
    else:
        _note_learnt_origins(table, origins, encoding)
    return origins


def origins_to_score(
    table: SeriesTable, encoding: ForecastEncoding, start: int | None, every: int
) -> list[Ints]:
    """Return each series' origins whose forecasts can be compared with the table's own values.

    They are every `every`th time from the position `start` on. By default that is the last time
    that the model has learnt from, or the table's beginning if no value follows that time. As in a
    run, an origin needs its whole horizon, but if none has that, a part of it will do.

    Raises
    ------
    InputError
        If there is no such origin.
    """
    plan = encoding.plan
    histories = table.histories
    possible = _origins_with_history(table, encoding)
    complete = [complete_origins(history, plan) for history in histories]
    partial = [
        _partial_origins(*pair, plan.horizon) for pair in zip(histories, possible, strict=True)
    ]
    beginning = min(history.start for history in histories)
    starts = [encoding.learnt_until, beginning] if start is None else [start]
    for first, candidates in product(starts, [complete, partial]):
        pairs = zip(histories, candidates, strict=True)
        if not any((history.start + each >= first).any() for history, each in pairs):
            continue
        origins = _backtest_origins(table, candidates, Backtest(first, every))
        if candidates is partial:
            table.source.note(
                f"too few values follow the origins for all {plan.horizon:,} steps ahead, so only "
                "the steps that have values are scored."
            )
        used = [history for history, each in zip(histories, origins, strict=True) if len(each)]
        _note_unseen_series(table, used, encoding)
        _note_learnt_origins(table, origins, encoding)
        return origins
    raise _nothing_to_score(table, encoding, start)


def count_learnt_origins(
    table: SeriesTable, origins: list[Ints], encoding: ForecastEncoding
) -> int:
    """Return how many of the origins come before values that the model may have learnt from."""
    unseen = set(_unseen_names(table.histories, encoding))
    return sum(
        int(np.count_nonzero(history.start + each < encoding.learnt_until))
        for history, each in zip(table.histories, origins, strict=True)
        if history.name not in unseen
    )


def _unseen_names(histories: list[History], encoding: ForecastEncoding) -> list[str]:
    """Return the names of the series that the model has not learnt from, in any notation."""
    if encoding.learnt_series is None:
        return []
    names = [history.name for history in histories]
    codes = match_labels(names, encoding.learnt_series)
    return [name for name, code in zip(names, codes, strict=True) if code == UNSEEN]


def _origins_with_history(table: SeriesTable, encoding: ForecastEncoding) -> list[Ints]:
    """Return the origins that have enough times up to them, and report series that have none."""
    min_history = encoding.plan.min_history
    origins = [history.origins(min_history) for history in table.histories]
    too_short = [history for history in table.histories if len(history) < min_history]
    if too_short:
        _refuse_or_note(table, origins, _describe_short_history(too_short, encoding))
    return origins


def _partial_origins(history: History, origins: Ints, horizon: int) -> Ints:
    """Keep the origins that have any value within the horizon, and all their known columns."""
    has_value_ahead = np.diff(origins) <= horizon
    origins = origins[:-1][has_value_ahead]
    return origins[origins + horizon < history.known_length()]


def _nothing_to_score(
    table: SeriesTable, encoding: ForecastEncoding, start: int | None
) -> InputError:
    """Return the error for a table in which no forecast can be compared with a value."""
    layout = table.layout
    which = "no origin" if start is None else f"no origin from {layout.grid.label(start)} on"
    known = ", with the known columns for its horizon" if layout.known else ""
    last_time = layout.grid.label(max(history.end for history in table.histories))
    remedy = "Add rows." if start is None else "Start earlier, or add later rows."
    return table.source.error(
        f"{which} can be scored. One needs {encoding.plan.min_history:,} times up to it and a "
        f"later value of {quoted(layout.target)}{known}. The values end at {last_time}. {remedy}"
    )


def _note_learnt_origins(
    table: SeriesTable, origins: list[Ints], encoding: ForecastEncoding
) -> None:
    """Add a note if the model has learnt from values that it is to forecast."""
    if count_learnt_origins(table, origins, encoding):
        last_learnt = table.layout.grid.label(encoding.learnt_until)
        table.source.note(
            f"the model has learnt from times up to {last_learnt}, so forecasts from earlier "
            "origins look better than real ones would."
        )


def _backtest_origins(table: SeriesTable, origins: list[Ints], backtest: Backtest) -> list[Ints]:
    """Keep those of each series' possible origins that a backtest asks for."""
    pairs = zip(table.histories, origins, strict=True)
    positions = [history.start + each for history, each in pairs]
    all_positions = np.concatenate(positions)
    if all_positions.max() < backtest.start:
        grid = table.layout.grid
        raise table.source.error(
            f"its last value of {quoted(table.layout.target)} is at "
            f"{grid.label(int(all_positions.max()))}, and the backtest would start at "
            f"{grid.label(backtest.start)}. Start earlier, or add later rows."
        )
    first = all_positions[all_positions >= backtest.start].min()
    return [
        each[(times >= first) & ((times - first) % backtest.every == 0)]
        for each, times in zip(origins, positions, strict=True)
    ]


def _refuse_or_note(table: SeriesTable, origins: list[Ints], fault: tuple[str, str, str]) -> None:
    """Report a fault, which is a finding, its consequence and a remedy.

    It is an error if it has left no origins, and otherwise a note.
    """
    finding, consequence, remedy = fault
    if not any(len(each) for each in origins):
        raise table.source.error(f"{finding}. {remedy}")
    table.source.note(f"{finding}, so {consequence}.")


def _describe_short_history(
    histories: list[History], encoding: ForecastEncoding
) -> tuple[str, str, str]:
    """Return the finding, the consequence and the remedy for series that are too short."""
    longest = counted(max(len(history) for history in histories), "time")
    length = longest if len(histories) == 1 else f"at most {longest}"
    return (
        f"a forecast needs a history of {encoding.plan.min_history:,} times, but it has "
        f"{length}{in_series(histories)}",
        "such a series is left out",
        "Add earlier rows.",
    )


def _describe_missing_future(
    lacking: list[tuple[History, Ints]], encoding: ForecastEncoding
) -> tuple[str, str, str]:
    """Return the finding, the consequence and the remedy for known columns that end too early."""
    layout = encoding.layout
    history, origins = lacking[0]
    origin = history.start + int(origins[-1])
    names = listed(map(quoted, layout.known_columns_ending_first(history)), 3)
    return (
        f"a forecast from {layout.grid.label(origin)} needs {names} up to "
        f"{layout.grid.label(origin + encoding.plan.horizon)}, but the values end earlier"
        f"{in_series([history for history, _ in lacking])}",
        "origins without all their known values are left out",
        f"Add rows for the coming times, with {quoted(layout.target)} left empty.",
    )


def _note_unseen_series(
    table: SeriesTable, histories: list[History], encoding: ForecastEncoding
) -> None:
    """Add a note on the series that the model has not learnt from."""
    unseen = [quoted(name) for name in _unseen_names(histories, encoding)]
    if unseen:
        table.source.note(
            f"the model has not learnt from the series {listed(unseen, 3)}. A new series is "
            "forecast from its own history, by what the model learnt from the others."
        )


def _note_scant_history(
    table: SeriesTable, histories: list[History], encoding: ForecastEncoding
) -> None:
    """Add a note if series are so short that many inputs have to repeat their first value."""
    plan = encoding.plan
    enough = max(plan.lags, MIN_SEASONS_WITHOUT_NOTE * plan.longest_season)
    scant = [history for history in histories if len(history) < enough]
    if scant:
        table.source.note(
            f"the history has fewer than {enough:,} times{in_series(scant)}, so the forecast may "
            "be worse than was validated. Give the whole history if you have it."
        )


def in_series(histories: list[History]) -> str:
    """Return " in the series ..." with some of their names, or nothing for a single series."""
    names = [quoted(history.name) for history in histories if history.name]
    return f" in the series {listed(names, 3)}" if names else ""
