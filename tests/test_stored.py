"""What users stored with a release opens in every later one.

tests/stored/ has a folder for each format version. Add one with a new version; never rewrite one.
"""

import io
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, read, steps, summary

needs_pandas_3 = pytest.mark.skipif(pd.__version__ < "3", reason="the pickle holds its DataFrame")


@pytest.fixture(autouse=True)
def stored(scratch_folder):
    """Version 1 in the working directory. Later ones hold only what they added."""
    shutil.copytree(ROOT / "tests/stored/v1", ".", dirs_exist_ok=True)


def assert_predicts_as_it_did(elmctl, folder):
    predicted = pd.read_csv(io.StringIO(elmctl("predict", folder, "data.csv").out))
    assert predicted.to_numpy() == pytest.approx(pd.read_csv("predicted.csv").to_numpy(), rel=1e-10)


def test_the_model_and_the_folder_open(elmctl):
    assert_predicts_as_it_did(elmctl, "run")
    elmctl("report", "run", "interrupted")
    elmctl("export", "run")


def test_the_config_and_its_seed_give_the_same_run(elmctl):
    elmctl("run", "run/config.yaml", "--out", "again")
    assert steps("again").changed_ids.equals(steps("run").changed_ids)
    assert_predicts_as_it_did(elmctl, "again")
    elmctl("diff", "run", "again", "--tolerance", 0)


def test_the_interrupted_run_resumes(elmctl):
    assert "after step 6" in elmctl("run", "--out", "interrupted", "--resume").err
    assert_predicts_as_it_did(elmctl, "interrupted")


@needs_pandas_3
def test_the_pickled_estimators_load_and_pickle_again():
    table, expected = pd.read_csv("data.csv"), pd.read_csv("estimators_predicted.csv")
    stored = pickle.loads(Path("estimators.pickle").read_bytes())
    for loaded in (stored, pickle.loads(pickle.dumps(stored))):
        inputs = table[list("abc")]
        assert loaded["regressor"].predict(inputs) == pytest.approx(expected.regressor, rel=1e-10)
        assert loaded["classifier"].predict(inputs).tolist() == expected.classifier.tolist()
        assert loaded["regressor"].steps_.nodes.tolist() == [6, 5]
        predicted = loaded["model"].predict(table).to_numpy()
        assert predicted == pytest.approx(pd.read_csv("predicted.csv").to_numpy(), rel=1e-10)


def test_interrupted_folds_resume_with_their_errors_pooled(elmctl):
    before = steps("interrupted_folds")
    elmctl("run", "interrupted_folds/config.yaml", "--out", "again")
    assert "after step 7" in elmctl("run", "--out", "interrupted_folds", "--resume").err
    resumed, again = steps("interrupted_folds"), steps("again")
    assert resumed.total_s[:7].equals(before.total_s)
    assert (resumed.val_error[:7] > before.val_error).all()
    assert resumed.val_error.tolist() == pytest.approx(again.val_error.tolist(), rel=1e-9)
    ours, theirs = summary("interrupted_folds"), summary("again")
    assert ours["selected"] == pytest.approx(theirs["selected"])
    assert ours["selected"]["step"] <= 7
    assert ours["expected_error"]["low"] == pytest.approx(theirs["expected_error"]["low"], rel=0.1)
    assert ours["expected_error"]["value"] > ours["selected"]["val_error"]


def test_the_sweep_and_the_comparison_open_and_the_sweep_goes_on(elmctl):
    elmctl("report", "sweep", "comparison")
    before = pd.read_csv("sweep/sweep.csv")
    assert "4 of 6 runs" in elmctl("sweep", "--resume", "--out", "sweep", "--seeds", 3).err
    after = pd.read_csv("sweep/sweep.csv").query("seed < 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(after[before.columns], before)


def test_the_data_of_a_stored_run_is_not_overwritten(elmctl):
    Path("data.csv").write_text(Path("data.csv").read_text() + "0,0,0,50,mid\n")
    assert "an input of run" in elmctl("export", "run", "--out", "data.csv", code=2).err


def test_a_model_with_dates_and_one_hot_targets(elmctl):
    folder = ROOT / "tests/stored/v2"
    out = elmctl("predict", folder / "model.npz", folder / "data.csv", "--scores").out
    pd.testing.assert_frame_equal(read(out), pd.read_csv(folder / "predicted.csv"), rtol=1e-9)


def test_a_model_with_boxes_and_bounds_and_the_config_that_made_it(elmctl):
    shutil.copytree(ROOT / "tests/stored/v3", "v3")
    elmctl("run", "v3/config.yaml", "--out", "again")
    for model in ("v3/model.npz", "again"):
        out = elmctl("predict", model, "v3/data.csv").out
        pd.testing.assert_frame_equal(read(out), pd.read_csv("v3/predicted.csv"), rtol=1e-9)


def test_a_model_with_a_floor_dates_and_spikes_and_the_config_that_made_it(elmctl):
    shutil.copytree(ROOT / "tests/stored/v4", "v4")
    elmctl("run", "v4/config.yaml", "--out", "again")
    for model in ("v4/model.npz", "again"):
        out = elmctl("predict", model, "v4/later.csv", "--interval", 0.9).out
        pd.testing.assert_frame_equal(read(out), pd.read_csv("v4/predicted.csv"), rtol=1e-9)


def test_a_forecasting_run_forecasts_as_before_and_learns_new_times(elmctl):
    shutil.copytree(ROOT / "tests/stored/forecast_v4", "shops")
    elmctl("run", "shops/config.yaml", "--out", "again")
    elmctl("update", "shops/run", "shops/later.csv", "--out", "next")
    for model, expected in {
        "shops/run": "forecast",
        "again": "forecast",
        "next": "updated",
    }.items():
        out = elmctl("forecast", model, "shops/later.csv", "--interval", 0.8).out
        pd.testing.assert_frame_equal(read(out), pd.read_csv(f"shops/{expected}.csv"), rtol=1e-7)


def test_a_run_of_the_first_release_takes_in_new_rows(elmctl):
    pd.read_csv("data.csv").head(30).assign(a=0.5).to_csv("new.csv", index=False)
    assert "its data was read again" in elmctl("update", "run", "new.csv", "--out", "next").err
    before, after = summary("run"), summary("next")
    assert after["updates"][0]["expected"] == before["selected"]["val_error"]
    assert after["learnt"]["rows"] == before["rows"]["train"] + 30


def test_an_updated_run_goes_on_without_its_rows(elmctl):
    shutil.copytree(ROOT / "tests/stored/state_v1", "state")
    elmctl("update", "state/run", "state/third.csv", "--out", "next")
    out = elmctl("predict", "next", "state/third.csv", "--proba").out
    pd.testing.assert_frame_equal(read(out), pd.read_csv("state/predicted.csv"), rtol=1e-9)
    assert [update["forget"] for update in summary("next")["updates"]] == [0.9, 1]


@needs_pandas_3
def test_a_pickled_estimator_goes_on_if_it_has_sums():
    folder = ROOT / "tests/stored/state_v1"
    X = pd.read_csv(folder / "third.csv")[list("abc")].to_numpy()
    expected = pd.read_csv(folder / "regressor_predicted.csv")
    regressor = pickle.loads((folder / "regressor.pickle").read_bytes())
    predicted = regressor.partial_fit(X, expected.y).predict(X)
    assert predicted == pytest.approx(expected.predicted, rel=1e-10)

    first = pickle.loads(Path("estimators.pickle").read_bytes())["regressor"]
    with pytest.raises(ValueError, match="Call fit once more"):
        first.partial_fit(X, expected.y)


def test_a_pickled_elm_goes_on():
    folder = ROOT / "tests/stored/elm_v1"
    table = pd.read_csv(folder / "predicted.csv")
    X = table[list("abc")]
    elm = pickle.loads((folder / "elm.pickle").read_bytes())
    assert elm.predict(X) == pytest.approx(table.as_stored, rel=1e-10)
    elm.add_rows(X, table.y, forget=0.9).grow(5).prune(3)
    assert elm.predict(X) == pytest.approx(table.after_changes, rel=1e-9)
