"""Wrong and far dates are named and do no harm, and equal times give equal inputs."""

from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from support import experiment, read, write_config

import elmctl as api
from elmctl.data.dates import calendar
from elmctl.data.encoding import DateInput

LINEAR = {"model": {"activation": "linear", "init": "identity", "ridge": 1e-9}}
DATA = {"dates": "when", "trend": "always", "far_values": "clip"}


def rising(start=0, stop=100, pattern="%Y-%m-%d"):
    """Daily rows whose target is the number of days since 2023 began."""
    days = np.arange(start, stop)
    when = pd.Timestamp("2023") + pd.to_timedelta(days, "D")
    return pd.DataFrame({"when": when.strftime(pattern), "y": days + 0.0})


def with_cell(table, row, cell):
    return table.assign(when=table.when.mask(table.index == row, cell))


def predicted(elmctl, *cells):
    pd.DataFrame({"when": cells}).to_csv("new.csv", index=False)
    done = elmctl("predict", "runs/001", "new.csv")
    return read(done.out).y.tolist(), done.err


@pytest.fixture
def trained(elmctl):
    elmctl("run", write_config([{"grow": 8}], rising(), data=DATA, **LINEAR))


@pytest.mark.parametrize(
    ("pattern", "row", "cell"),
    [
        ("%Y-%m-%d", 40, "2203-02-10"),
        ("%Y-%m-%d", 0, "16:00"),
        ("%Y-%m-%d", 99, "9999-12-31"),
        ("%Y-%m-%d", 40, "2023-07-10"),
        ("%Y-%m-%d", 99, "2023-07-10"),
        ("%Y-%m-%d", 0, "2022-10-01"),
        ("%Y-%m-%d", 40, "2023-02-30"),
        ("%Y-%m-%d", 40, "unknown"),
        ("%Y%m%d", 40, "2023021"),
        ("%d.%m.%Y", 40, "10.02.1923"),
        ("%Y%m%d", 40, "22030210"),
    ],
)
def test_a_stray_date_is_named_and_changes_nothing_else(pattern, row, cell):
    table = rising(pattern=pattern)
    settings = {"data": DATA, "validation": {"order": "when", "fraction": 0.2}}
    clean = experiment(table=table.drop(index=row), **settings).dataset
    spoilt = experiment(table=with_cell(table, row, cell), **settings).dataset
    assert f"'when' is '{cell}' on line {row + 2}" in " ".join(spoilt.notes)
    assert spoilt.encoding.inputs == clean.encoding.inputs
    assert np.array_equal(spoilt.validation.inputs[:], clean.validation.inputs[:])


def test_a_stray_date_does_not_order_its_row():
    table = with_cell(rising(), 40, "2203-02-10").assign(a=np.arange(100) % 7)
    dataset = experiment(table=table, validation={"order": "when", "fraction": 0.2}).dataset
    assert "'2203-02-10' on line 42" in " ".join(dataset.notes)
    assert dataset.validation.targets[:].min() == 80


def test_many_placeholders_count_as_missing():
    table = rising()
    table.loc[::3, "when"] = "9999-12-31"
    dataset = experiment(table=table, data=DATA).dataset
    assert len(dataset.training) + len(dataset.validation) == 100
    assert dataset.encoding.inputs[0].parts == ("weekday", "trend")


def test_predict_follows_the_trend_to_later_dates_but_not_to_far_ones(elmctl, trained):
    assert predicted(elmctl, "2023-07-20") == (pytest.approx([200], abs=1e-3), "")
    cells = ("2023-07-20", "2204-05-20", "1204-05-20")
    values, notes = predicted(elmctl, *cells)
    assert values == pytest.approx([200, 99, 0], abs=5)  # the last days may be held out
    assert "'2204-05-20' on line 3 (and 1 more cell)" in notes
    assert "'16:00' on line 3" in predicted(elmctl, "2023-07-20", "16:00")[1]

    elmctl("export", "runs/001")
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    seconds = np.array(cells, dtype="datetime64[s]").astype(np.float64)
    assert session.run(None, {"when": seconds})[0][:, 0] == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("cell", ["2203-04-15", "16:00"])
def test_update_and_evaluate_leave_a_stray_date_out(elmctl, trained, cell):
    with_cell(rising(100, 106), 4, cell).to_csv("more.csv", index=False)
    for command in ("evaluate", "update"):
        assert f"'{cell}' on line 6" in elmctl(command, "runs/001", "more.csv").err
    model = api.load_model(max(Path("runs").iterdir()))
    assert model.predict(rising(200, 201)).y[0] == pytest.approx(200, abs=1e-3)


def test_update_extends_the_period_but_refuses_a_leap(elmctl, trained):
    Path("far.csv").write_text("when,y\n2203-04-15,104\n")
    assert "'2203-04-15' on line 2" in elmctl("update", "runs/001", "far.csv", code=2).err
    rising(100, 1000).to_csv("more.csv", index=False)
    elmctl("update", "runs/001", "more.csv")
    model = api.load_model(max(Path("runs").iterdir()))
    assert model.predict(rising(1200, 1201)).y[0] == pytest.approx(1200, abs=1e-3)


def test_equal_times_of_day_give_equal_inputs_but_older_models_keep_their_formula():
    seconds = 6 * 3600 + calendar.WEEK * np.arange(-3000.0, 3000, 500)
    stored = {"name": "when", "parts": ["hour"], "centre": 0, "scale": 1, "day_first": None}
    older, exact = np.zeros((2, len(seconds), 4))
    DateInput(**stored, offsets=()).write(seconds, older)
    DateInput(**stored, offsets=(), exact_phases=True).write(seconds, exact)
    assert (exact == [1, 0, 0, -1]).all()
    frequencies, phases = calendar.wave_parameters("hour")
    assert np.array_equal(older, np.sin(seconds[:, None] * frequencies + phases))


def test_onnx_agrees_on_nodes_that_magnify_rounding(elmctl):
    times = pd.date_range("1969-12-20", periods=600, freq="h")
    table = pd.DataFrame({"when": times, "y": np.sin(1.3 * times.hour)})
    schedule = [{"grow": 10, "activation": "laplace"}, {"grow": 10, "activation": "box"}]
    elmctl("run", write_config(schedule, table, data={"dates": "when", "trend": "never"}))
    elmctl("export", "runs/001")
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    seconds = times.to_numpy("datetime64[s]").astype(np.float64)
    expected = api.load_model("runs/001").predict(table).y.to_numpy()
    assert session.run(None, {"when": seconds})[0][:, 0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("zone", ["Europe/London", "America/Santiago"])
def test_the_same_instants_in_utc_predict_alike(elmctl, zone):
    times = pd.date_range("2021", periods=900, freq="23h", tz=zone)
    table = pd.DataFrame({"when": times, "y": np.cos(times.hour * np.pi / 12)})
    elmctl("run", write_config([{"grow": 13}], table[:500], data={"dates": "when"}, **LINEAR))
    values, _ = predicted(elmctl, *times.tz_convert("UTC"))
    assert values == pytest.approx(table.y.tolist(), abs=1e-5)


def test_init_keeps_a_column_with_one_unreadable_date(elmctl):
    with_cell(with_cell(rising(), 40, "2023-13-45"), 60, "---").to_csv("days.csv", index=False)
    notes = elmctl("init", "days.csv", "--target", "y").err
    assert "'2023-13-45' on line 42, which is no date" in notes
    assert "took '---' for a missing cell in 'when'" in notes
    assert "gives the inputs weekday, trend" in notes
