"""Choosing the origins from which a saved model forecasts a table, and saying what is left out."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Ints
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.forecasting.lags import lookback
from elmctl.forecasting.reading import SeriesTable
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
    origins = [history.origins(plan.min_history) for history in histories]
    too_short = [history for history in histories if len(history) < plan.min_history]
    if too_short:
        _refuse_or_note(table, origins, _describe_short_history(too_short, encoding))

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
    elif min(history.start + each[0] for history, each in used) < encoding.learnt_until:
        last_learnt = table.layout.grid.label(encoding.learnt_until)
        table.source.note(
            f"the model has learnt from times up to {last_learnt}, so forecasts from earlier "
            "origins look better than real ones would."
        )
    return origins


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
        f"a forecast needs a history of {encoding.plan.min_history:,} times, and there are "
        f"{length}{_in_series(histories)}",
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
        f"{_in_series([history for history, _ in lacking])}",
        "origins without all their known values are left out",
        f"Add rows for the coming times, with {quoted(layout.target)} left empty.",
    )


def _note_unseen_series(
    table: SeriesTable, histories: list[History], encoding: ForecastEncoding
) -> None:
    """Add a note on the series that the model has not learnt from."""
    if encoding.learnt_series is None:
        return
    learnt = set(encoding.learnt_series)
    unseen = [quoted(history.name) for history in histories if history.name not in learnt]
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
            f"the history has fewer than {enough:,} times{_in_series(scant)}, so the forecast may "
            f"be worse than was validated. The model can use up to {lookback(plan):,}."
        )


def _in_series(histories: list[History]) -> str:
    """Return " in the series ..." with some of their names, or nothing for a single series."""
    names = [quoted(history.name) for history in histories if history.name]
    return f" in the series {listed(names, 3)}" if names else ""
