"""Every spelling of a series must give the same values at the right times, or name its fault."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from elmctl.config.schema import Config, Reading
from elmctl.errors import InputError
from elmctl.forecasting.reading import read_later_series, read_training_series
from elmctl.storage.budget import MemoryBudget

COUNT = 60
VALUES = (50 + 10 * np.sin(np.arange(COUNT))).round(2)
HOURS = pd.date_range("2024-01-30", periods=COUNT, freq="h")
DAYS = pd.date_range("2024-01-01", periods=COUNT)
MONTHS = pd.date_range("2010-01-01", periods=COUNT, freq="MS")
QUARTERS = pd.period_range("2000Q1", periods=COUNT, freq="Q")
AFTER_HOURS = "2024-02-01T12:00:00"


def series(**columns):
    return pd.DataFrame({**columns, "y": VALUES})


def train(table, data=None, **forecast):
    """Read a DataFrame, or the text of a file, as a training table."""
    Path("a.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
    config = Config.model_validate(
        {
            "data": {"path": "a.csv", "target": "y", **(data or {})},
            "forecast": {"horizon": 2, **forecast},
            "schedule": [{"grow": 1}],
        }
    )
    return read_training_series(config, MemoryBudget.for_one_pass(None))


def later(trained, table):
    Path("b.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
    return read_later_series("b.csv", Reading(), trained.layout, MemoryBudget.for_one_pass(None))


def next_time(table):
    return table.layout.grid.label(table.histories[0].end + 1)


def notes(table):
    return "\n".join(table.source.notes)


def with_cell(table, row, column, value):
    table = table.astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"t": HOURS.strftime("%d.%m.%Y %H:%M")}, AFTER_HOURS),
        ({"t": HOURS.astype("datetime64[s]").astype("int64")}, AFTER_HOURS + "+00:00"),
        (
            {"t": [f"{time:%Y-%m-%d} {time.hour + 1:02}:00" for time in HOURS]},
            "2024-02-01T13:00:00",
        ),
        ({"time": HOURS.strftime("%H:%M"), "date": HOURS.date}, AFTER_HOURS),
        ({"date": HOURS.date, "Hour": HOURS.hour + 1}, "2024-02-01T13:00:00"),
        ({"year": 2024, "month": HOURS.month, "day": HOURS.day, "hr": HOURS.hour}, AFTER_HOURS),
        ({"Year": MONTHS.year, "Month": MONTHS.strftime("%B")}, "2015-01-01"),
        ({"year": QUARTERS.year, "quarter": QUARTERS.strftime("Q%q")}, "2015-01-01"),
        ({"t": QUARTERS.strftime("%Y Q%q")}, "2015-01-01"),
        ({"t": MONTHS.strftime("%Y %b")}, "2015-01-01"),
        ({"t": MONTHS.strftime("%Y-%m")}, "2015-01-01"),
        (
            {"t": pd.date_range("2020-01-06", periods=COUNT, freq="7D").strftime("%G W%V")},
            "2021-03-01",
        ),
        ({"year": np.arange(1960, 2020)}, "2020"),
        ({"time": (2010 + np.arange(COUNT) / 12).round(2)}, "2015.0"),
        (
            {"t": pd.date_range(end="2024-10-27 00:00Z", periods=COUNT, freq="h")},
            "2024-10-27T01:00:00+00:00",
        ),
        (
            {"t": pd.date_range(end="2024-10-28", periods=COUNT, freq="h", tz="Europe/Berlin")},
            "2024-10-28T01:00:00+01:00",
        ),
        (
            {"t": pd.date_range("2024-03-25", periods=COUNT, freq="6h").tz_localize("CET")},
            "2024-04-09T00:00:00",
        ),
    ],
)
def test_every_spelling_gives_the_same_values_and_the_next_time(columns, expected):
    table = series(**columns)
    trained = train(table[::-1])
    for result in (trained, later(trained, table.sample(frac=1, random_state=0))):
        (history,) = result.histories
        assert history.target.tolist() == VALUES.tolist()
        assert history.observed.shape == (COUNT, 0)
        assert next_time(result) == expected


def test_a_part_of_the_time_stays_an_input_if_it_is_given_a_kind():
    trained = train(series(date=HOURS.date, hour=HOURS.hour), {"numeric": ["hour"]})
    assert (trained.layout.other_input_names, next_time(trained)) == (["hour"], AFTER_HOURS)


def test_years_are_found_under_any_name_but_durations_are_no_times():
    assert next_time(train(series(Jahr=np.arange(1960, 2020))[::-1])) == "2020"
    counted = train(series(wait_time=VALUES[::-1].round()))
    assert next_time(counted) == "61"
    assert "found no time column" in notes(counted)


@pytest.mark.parametrize("gap", ['""', "NA"])
def test_a_missing_value_keeps_its_place_among_counted_rows(gap):
    text = "\n".join(["y", *map(str, VALUES[:50]), gap, *map(str, VALUES[51:]), ""])
    trained = train(text)
    for result in (trained, later(trained, text)):
        expected = np.where(np.arange(COUNT) == 50, np.nan, VALUES)
        np.testing.assert_array_equal(result.histories[0].target, expected)


def test_a_blank_line_among_counted_rows_is_named():
    trained = train("\n".join(["y", *map(str, VALUES[:50]), "", *map(str, VALUES[51:]), ""]))
    assert "the line before line 53 holds no value" in notes(trained)


def test_the_doubled_hour_of_local_times_gets_the_mean():
    times = pd.date_range("2024-10-27", periods=COUNT, freq="15min", tz="Europe/Berlin")
    table = series(t=times.tz_localize(None))
    trained = train(table)
    assert trained.histories[0].target == pytest.approx(table.groupby("t").y.mean().to_numpy())
    assert "'2024-10-27 02:00:00' occurs again on line 14" in notes(trained)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_cell(series(t=QUARTERS.astype(str)), 7, "t", "2001Q5"), "line 9.*'2001Q5' is no"),
        (
            with_cell(series(year=MONTHS.year, month=MONTHS.month), 7, "month", 13),
            "line 9.*'13' is no month",
        ),
        (
            with_cell(series(year=2024, month=DAYS.month, day=DAYS.day), 40, "day", 30),
            "line 42.*'30' is no day of its month",
        ),
        (pd.concat([series(t=DAYS), series(t=DAYS).assign(y=1)]), "line 62.*--series"),
        (series(t=pd.date_range("2024", periods=COUNT, freq="SMS")), "evenly spaced"),
    ],
)
def test_a_wrong_time_is_refused_at_its_line(table, message):
    with pytest.raises(InputError, match=message):
        train(table)


@pytest.mark.parametrize(
    ("times", "row", "typo", "expected"),
    [(np.arange(1960, 2020), 59, 2109, "2019"), (HOURS, 30, "2024-02-13 06:00:00", AFTER_HOURS)],
)
def test_a_mistyped_time_does_not_become_the_origin(times, row, typo, expected):
    trained = train(with_cell(series(time=times), row, "time", typo))
    assert next_time(trained) == expected
    assert f"'{typo}' on line {row + 2} is far from" in notes(trained)


def test_a_long_gap_is_kept_and_named():
    trained = train(series(t=DAYS[:30].append(DAYS[30:] + pd.Timedelta(days=366))))
    assert len(trained.histories[0]) == COUNT + 366
    assert "from 2024-01-31 to 2025-01-30" in notes(trained)


def test_series_keep_their_own_spans_and_unusable_ones_are_named():
    whole = series(t=DAYS)
    parts = {1: whole, 2: whole[20:45].assign(y=0), 3: whole[::10], 4: whole.assign(y=np.nan)}
    trained = train(pd.concat(part.assign(id=name) for name, part in parts.items()), series="id")
    label = trained.layout.grid.label
    spans = [(each.name, label(each.start), label(each.end)) for each in trained.histories]
    assert spans == [("1", "2024-01-01", "2024-02-29"), ("2", "2024-01-21", "2024-02-14")]
    assert "the series '3' has values at only 6 of the 51 steps" in notes(trained)
    assert "left out the series '4'" in notes(trained)


@pytest.mark.parametrize("row", [0, 1, 30, 58, 59])
def test_a_trend_gets_no_note_but_a_spike_within_it_does(row):
    trained = train(series(t=DAYS))
    rising = series(t=DAYS).assign(y=VALUES + 50 * np.arange(COUNT))
    result = later(trained, rising)
    assert result.histories[0].target == pytest.approx(rising.y.to_numpy())
    assert not notes(result)
    spiked = later(trained, with_cell(rising, row, "y", 500 if row > 40 else 2500))
    assert f"00 on line {row + 2}, far from the values next to it" in notes(spiked)


@pytest.mark.parametrize(
    "times", [QUARTERS.to_timestamp(), DAYS, pd.date_range("2024", periods=COUNT, freq="W-TUE")]
)
def test_a_later_file_with_another_step_or_phase_is_refused(times):
    trained = train(series(t=pd.date_range("2024", periods=COUNT, freq="W-MON")))
    with pytest.raises(InputError, match="model has learnt steps of 1 week"):
        later(trained, series(t=times))


def test_a_later_file_of_quarters_is_not_read_as_months_with_gaps():
    with pytest.raises(InputError, match="at least 3 steps apart"):
        later(train(series(t=MONTHS)), series(t=QUARTERS.to_timestamp()))


def test_future_rows_get_a_note_only_for_a_gap_in_a_known_column():
    table = series(t=DAYS, price=VALUES[::-1], rain=np.roll(VALUES, 3))
    table.loc[57:, ["y", "rain"]] = np.nan
    trained = train(table, known="price")
    assert (len(trained.histories[0]), trained.histories[0].known_length()) == (57, COUNT)
    assert not notes(trained)
    gapped = later(trained, with_cell(table, 58, "price", None))
    assert notes(gapped) == "a missing value of 'price' is taken from the time before it."
