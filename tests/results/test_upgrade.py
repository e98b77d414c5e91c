"""Folders of older releases read as whole records of the current format."""

import json
import math
import shutil
from pathlib import Path

import pytest
from support import ROOT, summary

from elmctl.results.stored import StoredResult
from elmctl.results.upgrade import SummaryOutline, upgrade_comparison, upgrade_run, upgrade_sweep
from elmctl.summaries.comparison import ComparisonSummary
from elmctl.summaries.run import RunSummary
from elmctl.summaries.sweep import SweepSummary

STORED = ROOT / "tests/stored"
FOLDERS = sorted(
    file.parent.relative_to(STORED).as_posix() for file in STORED.rglob("summary.json")
)
READERS = {
    "run": (upgrade_run, RunSummary),
    "compare": (upgrade_comparison, ComparisonSummary),
    "sweep": (upgrade_sweep, SweepSummary),
}


def test_every_kind_of_folder_is_stored():
    assert {summary(STORED / folder)["kind"] for folder in FOLDERS} == set(READERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_an_upgraded_summary_has_every_field_and_the_stored_one_is_untouched(folder):
    document = summary(STORED / folder)
    upgrade, record = READERS[document["kind"]]
    record.model_validate(upgrade(document))  # Unlike from_stored, this tolerates no gaps.
    assert document == summary(STORED / folder)


def test_a_run_of_the_first_release():
    run = StoredResult.open(STORED / "v1/run").run
    assert run.averages_fold_errors
    assert run.expected_error is None
    assert run.updates == []
    assert run.test_se == pytest.approx(run.selected.val_se * math.sqrt(10 / 12))
    assert StoredResult.open(STORED / "v1/interrupted").run.test_se is None


def test_a_later_run_gains_only_what_it_did_not_record():
    run = StoredResult.open(STORED / "state_v1/run").run
    assert not run.averages_fold_errors
    assert run.as_dict() == summary(STORED / "state_v1/run") | {"scored_rows": {}}


def test_a_sweep_of_the_first_release():
    stored = StoredResult.open(STORED / "v1/sweep")
    sweep = stored.sweep
    assert sweep.lacks_tests
    assert [(data_set.name, data_set.rows.train) for data_set in sweep.data_sets] == [
        ("config", 48)
    ]
    assert [(row.setting, row.values, row.rank) for row in sweep.ranking] == [
        ("model.ridge=0.1", {"model.ridge": "0.1"}, 1),
        ("model.ridge=10", {"model.ridge": "10"}, 2),
    ]
    runs = stored.read_sweep_runs()
    assert {(run.data_set, run.test_error, run.optimistic, run.error) for run in runs} == {
        ("config", None, False, None)
    }


def test_what_the_upgrade_fills_in_is_neither_printed_nor_stored(elmctl):
    shutil.copytree(STORED / "v1", ".", dirs_exist_ok=True)
    printed = json.loads(elmctl("run", "--resume", "--out", "run", "--format", "json").out)
    assert list(printed) == [*summary("run"), "folder", "steps"]

    elmctl("update", "run", "data.csv", "--force", "--out", "updated")
    assert not {"expected_error", "split", "averages_fold_errors"} & set(summary("updated"))
    assert StoredResult.open(Path("updated")).run.averages_fold_errors


@pytest.mark.parametrize("document", [None, [], {"status": "complete"}])
def test_foreign_json_has_no_outline(document):
    assert SummaryOutline.from_json(document) is None


def test_the_outline_of_a_damaged_summary_has_what_is_usable():
    damaged = {"format_version": 1, "files": ["a.csv", 3], "input_files": "x", "data_sha256": []}
    outline = SummaryOutline.from_json(damaged)
    assert outline.files == ["a.csv"]
    assert outline.input_files == []
    assert outline.data_hashes == []
    assert outline.status is None
