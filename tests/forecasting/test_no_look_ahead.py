"""Nothing after an origin reaches its forecast, and nothing held out reaches a fit."""

import numpy as np
import pandas as pd
import pytest
from support import every_fit, experiment
from support.forecast_runs import daily_table, forecast_run

import elmctl

LEVELS = ["none", "last", "mean", "seasonal", "smoothed"]


def random_problem(seed):
    """Return a table with gaps, and random settings for the sections `forecast` and `data`."""
    random = np.random.default_rng(seed)
    level = LEVELS[seed % len(LEVELS)]
    has_holidays = seed % 6 == 0
    forecast = {
        "horizon": int(random.integers(1, 10)),
        "lags": int(random.integers(1, 15)),
        "level": level,
        "seasons": [[7], [7, 14], [3], []][random.integers(3 if level == "seasonal" else 4)],
        "rescale": bool(random.integers(2)),
        "robust": bool(random.integers(2)),
        "calendar": [[], ["week"], ["week", "year"]][random.integers(3)],
        "holidays": has_holidays,
        "known": "price",
    }
    days = 800 if has_holidays else 130
    table = daily_table(days, seed).assign(shop="a")
    if seed % 3 == 0:
        table = pd.concat([table, daily_table(days, seed + 1).assign(shop="b")[15:]])
    table = table.reset_index(drop=True)
    table["sky"] = random.choice(["clear", "grey"], len(table))
    for name in ("y", "rain"):
        table[name] = table[name].mask(random.random(len(table)) < 0.08)
    table = table[random.random(len(table)) > 0.04]
    data = {"target_transform": ["none", "sqrt", "log"][random.integers(3)]}
    return table, forecast | {"series": "shop"}, data


@pytest.mark.parametrize("seed", range(10))
def test_no_value_after_an_origin_changes_its_forecast(seed):
    table, forecast, data = random_problem(seed)
    forecast_run(table, forecast, data, validation={"folds": 2}).model.save("model.npz")
    model = elmctl.load_model("model.npz")
    random = np.random.default_rng(seed)

    def backtest(history, last_origin):
        forecasts = model.forecast(history, 0.8, start="2020-01-01")
        return forecasts[forecasts.origin <= last_origin].reset_index(drop=True)

    # An early cut has less than the full history behind it, which takes other paths.
    early_day, late_day = table.day.iloc[[random.integers(18, 35), -random.integers(20, 50)]]
    expected = backtest(table, table.day.max())
    for cut, missing_share in ((early_day, 0.3), (late_day, 0.3), (late_day, 1.0)):
        changed = table.copy()
        is_later = table.day > cut
        for name in ("y", "rain"):
            values = random.uniform(0, 1000, len(table))
            values[random.random(len(table)) < missing_share] = np.nan
            changed[name] = changed[name].mask(is_later, values)
        changed["sky"] = changed.sky.mask(is_later, "grey")
        up_to_cut = expected[expected.origin <= cut].reset_index(drop=True)
        assert len(up_to_cut)
        pd.testing.assert_frame_equal(backtest(changed, cut), up_to_cut, rtol=1e-11, atol=1e-11)

    # The property would hold for a model that read nothing, too.
    assert not np.allclose(backtest(table.assign(rain=-table.rain), table.day.max()).y, expected.y)


def numbered_series(lengths):
    """Return series that end on different days, and whose value is the number of the day."""
    tables = [
        daily_table(stop)[["day"]].assign(y=np.arange(stop) + 0.5, shop=f"s{start}")[start:]
        for start, stop in lengths
    ]
    return pd.concat(tables)


@pytest.mark.parametrize("horizon", [1, 2, 9])
@pytest.mark.parametrize("validation", [{"folds": 3}, {"method": "holdout"}])
def test_no_training_target_lies_beyond_a_scored_origin(horizon, validation):
    dataset = experiment(
        table=numbered_series([(0, 150), (40, 160), (10, 90)]),
        data={"test": 0.15},
        forecast={"horizon": horizon, "series": "shop"},
        validation=validation,
    ).dataset
    training = dataset.training[:]
    if dataset.folds is None:
        stretches = [training, dataset.validation[:]]
    else:
        stretches = [training[dataset.folds[:] == fold] for fold in range(-1, 3)]
    stretches.append(dataset.test[:])
    for number, held_out in enumerate(stretches[1:], start=1):
        last_target = max(rows.originals.max() for rows in stretches[:number])
        first_origin = held_out.originals[held_out.error_weights > 0, 0].min() - 1
        assert last_target == first_origin  # Any later, and origins would be wasted.


def spoilt_after(table, day):
    """Return the table with other values after a day, in every column."""
    later = table.index > day
    changes = {"y": 5 * table.y[::-1].to_numpy(), "rain": 9 + 4 * table.rain}
    return table.assign(**{name: table[name].mask(later, new) for name, new in changes.items()})


def last_target_day(rows, table):
    """Return the number of the latest day whose value is a target of the rows."""
    return int(np.flatnonzero(table.y == rows.originals[-1, -1])[-1])


@pytest.mark.parametrize("method", ["kfold", "holdout"])
def test_held_out_values_change_no_weights(method):
    """The test rows change no fit, and a hold-out does not change the fit that it validates."""
    table = daily_table()
    forecast = {"horizon": 4, "seasons": 7, "level": "seasonal", "rescale": True, "robust": True}
    settings = {
        "schedule": [{"grow": 8}, {"grow": 4, "activation": "box"}, {"grow": 4, "init": "fitted"}],
        "data": {"test": 0.2, "target_transform": "log"},
        "forecast": forecast,
        "validation": {"method": method},
    }
    clean = experiment(table=table, **settings)
    day = last_target_day(clean.dataset.training[:], table)
    *_, (_, expected) = every_fit(clean)
    for last_kept, is_same in ((day, True), (day - 1, False)):
        *_, (_, networks) = every_fit(experiment(table=spoilt_after(table, last_kept), **settings))
        pairs = zip(networks, expected, strict=True)
        assert is_same == all(np.allclose(a.output_weights, b.output_weights) for a, b in pairs)


@pytest.mark.parametrize("fold", [0, 2])
def test_a_fold_shares_only_the_scaling_with_the_stretch_that_it_validates(fold):
    """Least squares is blind to the scaling of inputs, so such a fold must not change at all."""
    table = daily_table()
    forecast = {"horizon": 4, "lags": 3, "level": "none"}
    width = experiment(table=table, forecast=forecast).dataset.encoding.width
    settings = {
        "schedule": [{"grow": width, "activation": "linear", "init": "identity"}],
        "forecast": forecast,
        "validation": {"folds": 3},
        "model": {"ridge": 0},
    }

    def fitted_values(table):
        trial = experiment(table=table, **settings)
        rows = trial.dataset.training[trial.dataset.folds[:] < fold]
        ((_, networks),) = every_fit(trial)
        return rows, networks[1 + fold].outputs(rows.inputs)

    rows, expected = fitted_values(table)
    day = last_target_day(rows, table)
    assert fitted_values(spoilt_after(table, day))[1] == pytest.approx(expected)
    assert fitted_values(spoilt_after(table, day - 1))[1] != pytest.approx(expected)
