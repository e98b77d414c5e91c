"""Reading the dates of a later file for a fitted model: on its clock, and judged by its period."""

from dataclasses import replace
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.data.columns.outliers import MAX_EXTRAPOLATION
from elmctl.data.dates import strays
from elmctl.data.dates.calendar import YEAR
from elmctl.data.dates.column import Dates, read_dates
from elmctl.data.dates.styles import DAY, DateStyle, to_utc
from elmctl.data.dates.zones import load_zone, offsets_at
from elmctl.data.encoding import MAX_TREND_PERIODS, DateInput
from elmctl.storage.paged import Paged, count_where, transform_rows
from elmctl.tables.table import Table
from elmctl.text import counted, quoted

# What a later file's rows are read for.
Purpose = Literal["predicting", "scoring", "learning"]

# Cycles hold at any distance from training, so without a trend only a gap this long is suspect.
MIN_GAP_WITHOUT_TREND = 10 * YEAR
# A date within this many lengths of the training period is believed, whatever its neighbours are.
TRUSTED_MARGIN = 0.25


def read_later_dates(
    table: Table, column: int, date_input: DateInput, purpose: Purpose
) -> tuple[Paged, Paged | None]:
    """Read the column for one of a model's date inputs. Ambiguous dates are read as in training.

    Returns
    -------
    seconds
        The seconds since 1970 on the clock of the training file.
    is_left_out
        The mask of the rows that a stray date makes unfit to score or learn, or None.

    Raises
    ------
    InputError
        If the model needs dates and the column has only times such as `14:30`, or if it is to
        learn a trend from dates that mostly lie far from those of training.
    """
    training_style = DateStyle(date_input.day_first, year_first=date_input.year_first)
    dates = read_dates(table, column, training_style)
    missing_count = count_where(dates.seconds, np.isnan)
    if missing_count:
        rows = counted(missing_count, "row")
        table.note(
            f"{quoted(date_input.name)} has no date in {rows}, whose predictions are made without "
            "it."
        )

    is_bare = strays.bare_time_mask(table, column, dates.seconds)
    bare_count = count_where(is_bare, np.asarray)
    training_had_dates = abs(date_input.centre) > DAY
    needs_dates = training_had_dates and date_input.parts != ("hour",)
    if needs_dates and 0 < bare_count == len(table) - missing_count:
        raise table.source.error(
            f"{quoted(date_input.name)} holds times alone, and the model needs their dates. "
            "Add them."
        )
    dates = _on_training_clock(table, dates, date_input)
    if not needs_dates and (bare_count or not training_had_dates) and not date_input.has_trend:
        return dates.seconds, None

    is_left_out = None
    if purpose != "predicting" and training_had_dates:
        is_stray = _find_later_strays(table, column, dates.seconds, is_bare, date_input, purpose)
        dates, is_left_out = strays.set_strays_aside(table, column, dates, is_stray)
        if is_left_out is not None:
            dates = strays.without_strays(table, dates, is_left_out)
    elif needs_dates and bare_count and date_input.extremes:
        strays.note_strays(table, column, dates.seconds, is_bare, "it counts as missing")
        dates = strays.without_strays(table, dates, is_bare)
    if purpose != "learning":
        _note_far_dates(table, column, dates.seconds, date_input)
    return dates.seconds, is_left_out


def _find_later_strays(
    table: Table,
    column: int,
    seconds: Paged,
    is_bare: Paged,
    date_input: DateInput,
    purpose: Purpose,
) -> Paged:
    """Return the mask of the bare times, and of dates that suit neither training nor this file.

    A file that lies far from training as a whole has no strays on that account. It may be scored,
    but to learn it would bend the trend, so that is an error.
    """
    period = date_input.period
    min_gap = strays.MIN_GAP if date_input.has_trend else MIN_GAP_WITHOUT_TREND
    reached = strays.extend_period(period, seconds, MAX_TREND_PERIODS, min_gap)
    is_unreached = strays.outside_mask(seconds, reached)
    if 2 * count_where(is_unreached, np.asarray) > count_where(seconds, np.isfinite):
        if purpose == "learning" and date_input.has_trend:
            raise table.source.error(
                f"{strays.describe_cells(table, column, is_unreached)}, too far from the "
                f"{strays.describe_period(period)} that the model learnt its trend from. Correct "
                "it, or run the config again on all rows."
            )
        if purpose == "learning":
            _note_far_dates(table, column, seconds, date_input)
        is_unreached = transform_rows(is_unreached, np.zeros_like)

    def is_stray(bare: Bools, unreached: Bools, stray_in_file: Bools, untrusted: Bools) -> Bools:
        return bare | unreached | (stray_in_file & untrusted)

    is_stray_in_file = strays.find_strays(table, column, seconds)
    is_untrusted = strays.outside_mask(seconds, strays.with_margin(period, TRUSTED_MARGIN))
    return strays.combine_rows(
        table, is_stray, is_bare, is_unreached, is_stray_in_file, is_untrusted
    )


def _note_far_dates(table: Table, column: int, seconds: Paged, date_input: DateInput) -> None:
    """Name the first date that lies far outside the training period, and say what that means."""
    period = date_input.period

    def note(is_far: Paged, consequence: str) -> None:
        if count_where(is_far, np.asarray):
            table.note(
                f"{strays.describe_cells(table, column, is_far)}, far outside the "
                f"{strays.describe_period(period)} that the model learnt from, so {consequence}; "
                "correct it if it is mistyped."
            )

    min_margin = 0.0 if date_input.has_trend else MIN_GAP_WITHOUT_TREND
    is_far = strays.outside_mask(seconds, strays.with_margin(period, MAX_EXTRAPOLATION, min_margin))
    if date_input.trend_limits:
        is_held = strays.outside_mask(seconds, date_input.trend_limits)
        note(is_held, "the trend is held at the nearer of those days")
        is_far = strays.combine_rows(table, lambda far, held: far & ~held, is_far, is_held)
    note(is_far, "its prediction means little")


def _on_training_clock(table: Table, dates: Dates, date_input: DateInput) -> Dates:
    """Return the dates as the clock of the training file would have shown them.

    If the time zone of training is known, each instant gets the offset that the zone had then.
    Otherwise only offsets that training never saw are converted, to its commonest one: `12:00Z`
    becomes 13:00 for a model that was trained at UTC+01:00. Times without an offset stay.
    """
    zone = load_zone(date_input.zone) if date_input.zone else None
    if zone is not None:
        return _in_zone(table, dates, date_input.name, zone)
    name = quoted(date_input.name)
    new_offsets = [offset for offset in dates.offsets if offset not in date_input.offsets]
    if not new_offsets:
        return dates
    if not date_input.offsets:
        table.note(f"{name} had no time zone in training, so its times are taken as written.")
        return dates

    training_offset = date_input.offsets[0]
    hours, minutes = divmod(abs(training_offset) // 60, 60)
    sign = "-" if training_offset < 0 else "+"
    reason = "as in training"
    if len(date_input.offsets) > 1:
        reason = (
            "the commonest of several offsets in training; where another one applied, the hour is "
            "wrong, so write each time with its local offset"
        )
    table.note(f"converted times in {name} to UTC{sign}{hours:02}:{minutes:02}, {reason}.")

    def convert(times: Floats) -> Floats:
        is_in_new_zone = np.isin(times[:, 1], new_offsets)
        return _with_offsets(times, np.where(is_in_new_zone, training_offset, times[:, 1]))

    return replace(dates, times=transform_rows(dates.times, convert))


def _in_zone(table: Table, dates: Dates, name: str, zone: ZoneInfo) -> Dates:
    """Convert all times that state an offset to a time zone, with a note if that moves any."""
    if not dates.offsets:
        return dates

    def convert(times: Floats) -> Floats:
        return _with_offsets(times, offsets_at(zone, to_utc(times)))

    converted = replace(dates, times=strays.combine_rows(table, convert, dates.times))
    shifts = strays.combine_rows(table, np.subtract, converted.seconds, dates.seconds)
    if count_where(shifts, lambda page: np.abs(page) > 0):
        table.note(
            f"converted times in {quoted(name)} to the clock of {zone.key}, whose summer and "
            "winter offsets are those of training."
        )
    return converted


def _with_offsets(times: Floats, offsets: Floats) -> Floats:
    """Rewrite (rows, 2) times as the same instants at other offsets. Those without one stay."""
    shifts = offsets - times[:, 1]
    return times + np.nan_to_num(shifts)[:, None]
