"""Splits in time order, and splits that keep copies together."""

import numpy as np
import pandas as pd
import pytest
from support import experiment, numbered_table, smooth_table
from support.oracle import rmse

from elmctl.errors import InputError


def dataset_of(table, data=None, **validation):
    return experiment(
        table=table, data={"scale": "none", **(data or {})}, validation=validation
    ).dataset


def in_time(rows=120):
    """The input t tells each row's place in time."""
    return smooth_table(rows)[list("ay")].assign(t=np.arange(rows) + 0.5)


HOURS = pd.date_range("2023-12-28", periods=120, freq="7h")


@pytest.mark.parametrize(
    "when",
    [
        HOURS,
        HOURS.strftime("%d/%m/%Y %H:%M"),
        HOURS.strftime("%m/%d/%y %I:%M %p"),
        HOURS.tz_localize("UTC").map(
            lambda t: t.tz_convert(f"Etc/GMT{-9 if t.hour % 2 else 9:+}").isoformat()
        ),
        pd.date_range("2010", periods=120, freq="MS").strftime("%b-%y"),
        pd.date_range("2010", periods=120, freq="9D").strftime("%d %B %Y"),
        np.arange(120) * 2.5,
    ],
    ids=["ISO", "day first", "month first", "zones", "months", "words", "numbers"],
)
@pytest.mark.parametrize("arrangement", ["sorted", "reversed", "shuffled"])
def test_a_column_orders_the_folds_and_the_test(when, arrangement):
    table = in_time().assign(when=when)
    table = {
        "sorted": table,
        "reversed": table[::-1],
        "shuffled": table.sample(frac=1, random_state=0),
    }[arrangement]
    dataset = dataset_of(table, {"test": 0.25, "drop": ["when"]}, order="when")
    places = dataset.training.inputs[:, 1].astype(int)
    assert np.array_equal(dataset.folds, places // 15 - 1)
    assert sorted(dataset.test.inputs[:, 1].astype(int)) == list(range(90, 120))
    y = in_time().y.to_numpy()
    assert dataset.last_value_errors == pytest.approx(
        {"validation": rmse(y[14:89], y[15:90]), "test": rmse(y[89:-1], y[90:])}
    )


def test_a_file_may_run_back_in_time():
    dataset = dataset_of(in_time()[::-1], split="forward", newest_first=True)
    assert np.array_equal(dataset.folds, dataset.training.inputs[:, 1] // 20 - 1)
    dated = in_time().assign(when=HOURS)[::-1]
    assert "newest_first: true" in dataset_of(dated, split="forward").notes[-1]
    assert "validation.split: forward and validation.order: when" in dataset_of(dated).notes[-1]


def test_rows_of_one_time_stay_together_however_uneven():
    years = np.repeat([2001, 2002, 2003, 2004], [5, 100, 10, 5])
    dataset = dataset_of(in_time().assign(year=years), order="year", folds=3)
    assert np.array_equal(dataset.folds, years - 2002)
    with pytest.raises(InputError, match="too few different times for 4 folds"):
        dataset_of(in_time().assign(year=years), order="year", folds=4)


def test_a_row_without_a_time_is_named_and_stays_in_its_place():
    table = in_time().assign(when=HOURS.astype(str))
    table.loc[50, "when"] = "soon"
    dataset = dataset_of(table, order="when")
    assert np.array_equal(dataset.folds, np.arange(120) // 20 - 1)
    assert "no time for 1 row, the first on line 52" in "".join(dataset.notes)
    with pytest.raises(InputError, match="line 2, column 'when': 'x' is no date"):
        dataset_of(table.assign(when=["x", "z"] * 60), order="when")


def tripled(ids):
    table = pd.concat([in_time(40)] * 3, ignore_index=True)
    return table.assign(**{ids: np.random.default_rng(0).permutation(120) * 7 + 1000})


@pytest.mark.parametrize("ids", ["customer_id", "ref"], ids=["left out", "taken for an input"])
@pytest.mark.parametrize(
    "validation",
    [{}, {"method": "kfold"}, {"split": "forward"}, {"method": "kfold", "group": "site"}],
    ids=str,
)
def test_copies_stay_on_one_side_of_every_split(validation, ids):
    table = tripled(ids)
    if "group" in validation:
        table["site"] = np.arange(120) // 2
    apart = dataset_of(table, {"test": 0.2}, **validation)
    assert "80 of 120 rows repeat an earlier one" in "".join(apart.notes)
    assert "test rows repeat a training row" in "".join(apart.notes)

    dataset = dataset_of(table, {"test": 0.2}, duplicates="together", **validation)
    places, folds = dataset.training.inputs[:, 1], dataset.folds
    parts = [places] if folds is None else [places[folds == fold] for fold in np.unique(folds)]
    parts += [rows.inputs[:, 1] for rows in dataset.parts[1:]]
    assert sum(len(set(part)) for part in parts) == 40
    assert "repeat" not in "".join(dataset.notes)


def test_without_copies_the_key_changes_no_split():
    plain, together = (
        dataset_of(in_time(), method="kfold", duplicates=key) for key in ("separate", "together")
    )
    assert np.array_equal(plain.folds, together.folds)


def test_rows_of_a_test_file_that_repeat_training_rows_are_counted():
    table = in_time()
    pd.concat([table[:7], table[:5].assign(a=9)]).to_csv("test.csv", index=False)
    notes = dataset_of(table, {"test": "test.csv"}, method="kfold").notes
    assert "test.csv: 7 of 12 test rows repeat a training row" in "".join(notes)


def test_what_cannot_keep_copies_together_is_refused(monkeypatch):
    with pytest.raises(InputError, match="Use method: kfold"):
        dataset_of(tripled("ref"), method="loo", duplicates="together")
    monkeypatch.setattr("elmctl.data.splits.leaks.max_searchable_rows", lambda budget: 100)
    with pytest.raises(InputError, match="remove the copies from the file"):
        dataset_of(tripled("ref"), duplicates="together")


@pytest.mark.parametrize("stacked", [False, True])
def test_each_series_repeats_its_own_last_value(stacked):
    day, shop = np.divmod(np.arange(120), 3)
    table = in_time().assign(day=day, y=100 * shop + day / 2)
    dataset = dataset_of(
        table.iloc[np.argsort(shop, kind="stable")] if stacked else table, order="day"
    )
    assert dataset.last_value_errors["validation"] == pytest.approx(0.5)


def test_a_gap_and_a_repeat_among_the_ids_hide_no_copies():
    table = tripled("ref").astype({"ref": "Int64"}).reset_index(drop=True)
    table.loc[0, "ref"], table.loc[1, "ref"] = None, table.ref[2]
    assert "80 of 120 rows repeat" in "".join(dataset_of(table).notes)


def test_forward_folds_can_share_only_the_latest_rows():
    validation = {"split": "forward", "folds": 3, "latest": 0.3}
    dataset = experiment(table=numbered_table()[list("abcy")], validation=validation).dataset
    assert dataset.folds[:].tolist() == [-1] * 70 + [0] * 10 + [1] * 10 + [2] * 10
