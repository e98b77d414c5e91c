"""Dates as inputs, from the file to predictions."""

from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import experiment, read, write_config
from support.tables import cells, notes, read_table

import elmctl as api
from elmctl.config.load import load_config
from elmctl.errors import InputError

LINEAR = {"model": {"activation": "linear", "init": "identity", "ridge": 1e-9}}
DAYS = pd.date_range("2023-12-20", periods=40)
EPOCH = pd.Timestamp(0)


def noise(times):
    random = np.random.default_rng(0)
    return pd.DataFrame({"when": times, "a": random.normal(size=len(times))}).assign(
        y=lambda t: t.a + random.normal(size=len(times))
    )


def seconds_of(written, **settings):
    found = read_table(noise(written).to_csv(index=False), "y", dates="when", **settings)
    return cells(found.columns[0]), notes(found)


def since_1970(times):
    return ((times - EPOCH) / pd.Timedelta("1s")).tolist()


@settings(max_examples=80)
@given(
    st.sampled_from(
        [
            "%Y-%m-%d %H:%M",
            "%Y/%m/%dT%H:%M:%S+02:00",
            "%d.%m.%Y %H:%M",
            "%m/%d/%y %I:%M\u202f%p",
            "%y-%m-%d %H:%M",
            "%Y%m%dT%H%M%SZ",
            "%Y%m%d%H%M",
            "%d/%b/%Y:%H:%M:%S +0000",
            "%a %b %d %H:%M:%S %Y",
            "%a, %d %b %Y %H:%M:%S GMT",
        ]
    ),
    st.integers(0, 10**7),
)
def test_written_times_come_back(pattern, minutes):
    times = pd.date_range("2001", periods=30, freq="1931min") + pd.Timedelta(minutes=minutes)
    assert seconds_of(times.strftime(pattern))[0] == since_1970(times)


@pytest.mark.parametrize(
    "written",
    [
        DAYS.strftime("%Y%m%d"),
        DAYS.strftime("%Y%m%d%H"),
        (DAYS - pd.Timedelta("1D")).strftime("%Y-%m-%d 24:00"),
        np.array(since_1970(DAYS), dtype=int),
        np.array(since_1970(DAYS), dtype=int) * 1000,
        (DAYS - pd.Timestamp("1899-12-30")).days,
    ],
    ids=["digits", "with the hour", "midnight", "seconds", "milliseconds", "spreadsheet"],
)
def test_other_ways_to_write_a_day(written):
    assert seconds_of(written)[0] == since_1970(DAYS)


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d-%H:%M:%S", "%Y%m%d:%H%M", "%Y%m%d_%H%M%S", "%Y%m%d %H:%M", "%Y:%m:%d %H:%M:%S"),
        *("%Y-%m-%d-%H.%M.%S.%f", "%Y-%m-%d_%H-%M-%S", "%d.%m.%Y-%H:%M", "%m/%d/%y - %H:%M"),
    ],
)
def test_timestamps_with_other_separators(pattern):
    times = pd.date_range("2020", periods=30, freq="1931min")
    assert seconds_of(times.strftime(pattern))[0] == since_1970(times)


def test_times_that_end_at_24_give_the_hour():
    table = noise([f"{hour % 24 + 1:02}:00" for hour in range(100)])
    trial = experiment(table=table, data={"dates": "when"})
    assert trial.dataset.encoding.inputs[0].parts == ("hour",)


@pytest.mark.parametrize(
    ("numbers", "are_dates"),
    [
        (DAYS.strftime("%Y%m%d"), True),
        ([*DAYS.strftime("%Y%m%d"), "22031220"], True),
        (pd.date_range("2020", periods=40, freq="MS").strftime("%Y%m"), True),
        (np.array(since_1970(DAYS), dtype=int), True),
        (20_240_101 + 7 * np.arange(40), False),
        (10**9 + 3 * 10**6 * np.arange(40), False),
    ],
    ids=["days", "a typo", "months", "unix", "amounts", "frequencies"],
)
def test_numbers_are_dates_by_their_values(elmctl, numbers, are_dates):
    noise(numbers).to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", "y")
    config = load_config(Path("config.yaml")).config
    assert (config.data.dates == ("when",)) == are_dates
    assert (config.validation.order == "when") == are_dates


def test_day_or_month_first_is_settled_or_asked_for(elmctl):
    firsts = pd.date_range("2020", periods=30, freq="MS")
    for pattern in ("%d/%m/%Y", "%m/%d/%Y"):
        assert seconds_of(firsts.strftime(pattern))[0] == since_1970(firsts)
    early = pd.DatetimeIndex([f"2024-{n * 5 % 12 + 1}-{n * 7 % 11 + 1}" for n in range(40)])
    written = early.strftime("%d/%m/%Y")
    with pytest.raises(InputError, match=r"Set data\.day_first"):
        seconds_of(written)
    assert seconds_of(written, day_first=True)[0] == since_1970(early)
    assert "data.day_first" in elmctl("init", "table.csv", "--target", "y").err
    with pytest.raises(InputError, match="day first in some cells"):
        seconds_of(["13/01/2024", "01/13/2024"] * 5)


@pytest.mark.parametrize("pattern", ["%d/%m/%y", "%d-%b-%y"])
def test_short_years(pattern):
    times = pd.date_range("1945", periods=40, freq="790D")
    assert seconds_of(times.strftime(pattern))[0] == since_1970(times)


def test_times_alone_will_not_do_for_dates(elmctl, later):
    Path("new.csv").write_text("when\n05:00\n06:00\n")
    assert "needs their dates" in elmctl("predict", "runs/001", "new.csv", code=2).err


def test_a_cell_that_is_no_date_is_named():
    with pytest.raises(InputError, match="line 42, column 'when': '2024-02-30' is no date"):
        seconds_of([*DAYS.strftime("%Y-%m-%d"), "2024-02-30"])


@pytest.mark.parametrize(
    ("periods", "step", "parts"),
    [
        (30, "h", None),
        (100, "h", ("hour",)),
        (500, "h", ("hour", "weekday")),
        (100, "D", ("weekday",)),
        (500, "D", ("weekday", "season")),
        (80, "W", ("season",)),
        (60, "MS", ("season",)),
        (60, "YS", None),
    ],
)
def test_the_training_rows_span_decides_the_parts(periods, step, parts):
    table = noise(pd.date_range("1960", periods=periods, freq=step))
    trial = experiment(
        table=table, data={"dates": "when"}, validation={"order": "when", "fraction": 0.2}
    )
    assert getattr(trial.dataset.encoding.inputs[0], "parts", None) == parts


@pytest.mark.parametrize(
    ("rise", "rule", "used"),
    [
        (np.arange(200) / 30, "auto", True),
        (np.minimum(np.arange(200), 70) / 10, "auto", False),
        (0, "always", True),
        (np.arange(200) / 30, "never", False),
    ],
    ids=["lasting", "ended", "always", "never"],
)
def test_a_trend_must_hold_on_later_rows(rise, rule, used):
    table = noise(pd.date_range("2024", periods=200)).assign(y=lambda t: t.y + rise)
    trial = experiment(table=table, data={"dates": "when", "trend": rule})
    assert ("trend" in trial.dataset.encoding.inputs[0].parts) == used


def truth(times):
    hour, year = times.hour + times.minute / 60, np.array(since_1970(times)) / 86400 / 365.2425
    return (
        np.cos(hour * np.pi / 12) + 2 * (times.day_of_week == 5) + np.sin(2 * np.pi * year) + year
    )


@pytest.fixture
def later(elmctl):
    """Local times after those of a run on Berlin's, which has learnt `truth`."""
    times = pd.date_range("2021", periods=900, freq="23h", tz="Europe/Berlin")
    table = pd.DataFrame({"when": times, "y": truth(times.tz_localize(None))})
    elmctl("run", write_config([{"grow": 14}], table, data={"dates": "when"}, **LINEAR))
    return pd.DatetimeIndex(["2025-02-01 13:30", "2025-02-03 00:00", "1969-12-27 23:00"])


def test_predict_python_and_onnx_agree_with_the_calendar(elmctl, later):
    expected = pytest.approx(truth(later).tolist(), abs=1e-5)
    pd.DataFrame({"when": later}).to_csv("new.csv", index=False)
    assert read(elmctl("predict", "runs/001", "new.csv").out).y.tolist() == expected
    model, with_gap = api.load_model("runs/001"), pd.DataFrame({"when": [*later, pd.NaT, later[0]]})
    assert model.predict(with_gap).y[:3].tolist() == expected
    elmctl("export", "runs/001")
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    (exported,) = session.run(None, {"when": np.array(since_1970(with_gap.when))})
    assert exported[:, 0] == pytest.approx(model.predict(with_gap).y.to_numpy())


@pytest.mark.parametrize("hours", [0, 1, -5.5])
def test_another_zone_is_put_on_the_training_clock(elmctl, later, hours):
    instants = later.tz_localize("Europe/Berlin").tz_convert(timezone(timedelta(hours=hours)))
    pd.DataFrame({"when": instants}).to_parquet("new")
    done = elmctl("predict", "runs/001", "new")
    # All these times are in winter, when Berlin is at +01:00.
    assert ("to the clock of Europe/Berlin" in done.err) == (hours != 1)
    assert read(done.out).y.tolist() == pytest.approx(truth(later).tolist(), abs=1e-5)


def test_init_writes_the_key_and_predict_keeps_the_day_first(elmctl):
    table = noise(DAYS.strftime("%d/%m/%Y")).assign(
        y=10.0 * (DAYS.day_of_week == 3) + DAYS.day / 99
    )
    table.to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", "y")
    assert load_config(Path("config.yaml")).config.data.dates == ("when",)
    elmctl(
        "run", "config.yaml", "--set", "schedule=[{grow: 8, activation: linear, init: identity}]"
    )
    Path("new.csv").write_text("when,a\n01/02/2024,0\n02/01/2024,0\n")
    thursday, tuesday = read(elmctl("predict", "runs/001", "new.csv").out).y
    assert thursday > 7 > 3 > tuesday


@pytest.mark.parametrize("day", ["%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%d %b %Y", "%Y/%m/%d"])
@pytest.mark.parametrize("clock", [" %H:%M:%S", " %I:%M:%S %p", "-%H:%M:%S", ":%H:%M:%S"])
def test_the_time_of_day_survives_in_any_spelling(day, clock):
    times = pd.date_range("2024-01-13 01:02:03", periods=20, freq="25h")
    assert seconds_of(times.strftime(day + clock))[0] == since_1970(times)


def test_a_timestamp_may_stop_at_the_hour():
    times = pd.date_range("2024-01-13", periods=30, freq="h")
    assert seconds_of(times.strftime("%Y-%m-%d-%H"))[0] == since_1970(times)
