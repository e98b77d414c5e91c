"""The typed records give back exactly the JSON that they were read from."""

import json
from pathlib import Path

import pytest
from pydantic import ValidationError
from support import smooth_table, summary, write_config

from elmctl.errors import InputError
from elmctl.results.stored import StoredResult
from elmctl.summaries.record import SummaryRecord
from elmctl.summaries.run import CheckResult, RunSummary


def assert_round_trip(record, document):
    """Compare as text, so that the order of keys counts, and 1 differs from 1.0."""
    assert json.dumps(record.as_dict()) == json.dumps(document)
    assert undeclared_keys(record) == []


def undeclared_keys(value):
    if isinstance(value, SummaryRecord):
        return [*value.model_extra, *undeclared_keys(vars(value))]
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [key for item in value for key in undeclared_keys(item)]
    return []


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_a_run_and_its_update(elmctl, task):
    table = smooth_table()
    if task == "classification":
        table["y"] = (table.y > table.y.median()).map({True: "high", False: "low"})
    table.tail(50).to_csv("new.csv", index=False)
    config = write_config(table=table.head(150))
    elmctl("run", config, "--out", "run", "--set", "data.test=0.2", "--set", "checks.max_nodes=999")
    elmctl("update", "run", "new.csv", "--out", "updated")
    for folder in ("run", "updated"):
        stored = StoredResult.open(Path(folder))
        assert stored.run.task == task
        assert_round_trip(stored.run, summary(folder))
        diagnostics = json.loads(Path(folder, "diagnostics.json").read_text())
        assert stored.read_diagnostics().as_dict() == diagnostics
        assert undeclared_keys(stored.read_diagnostics()) == []


def test_a_comparison(elmctl):
    elmctl("compare", write_config(), "--repeats", 2, "--out", "compared")
    assert_round_trip(StoredResult.open(Path("compared")).comparison, summary("compared"))


def test_a_sweep(elmctl):
    first = Path(write_config())
    Path("second.yaml").write_text(first.read_text())
    options = ["--over", "model.ridge=0.1,1", "--seeds", 2, "--format", "json"]
    printed = json.loads(elmctl("sweep", first, "second.yaml", "--out", "swept", *options).out)
    stored = StoredResult.open(Path("swept"))
    assert_round_trip(stored.sweep, summary("swept"))
    assert stored.sweep.mean_ranks[0].values.keys() == {"model.ridge"}
    runs = stored.read_sweep_runs()
    assert len(runs) == 8
    for run, row in zip(runs, printed["runs"], strict=True):
        assert_round_trip(run, row)


def test_damage_stops_only_what_needs_the_damaged_field(elmctl):
    elmctl("run", write_config(), "--out", "run")
    document = summary("run")
    document["selected"]["nodes"] = "many"
    document["updates"] = 3
    del document["engine"]
    Path("run/summary.json").write_text(json.dumps(document))

    stored = StoredResult.open(Path("run"))
    assert stored.run.selected.step == document["selected"]["step"]
    for read in (lambda run: run.selected.nodes, lambda run: run.updates, lambda run: run.engine):
        with pytest.raises(InputError, match="damaged or were edited"), stored.reading():
            read(stored.run)


def test_only_stored_records_may_be_incomplete():
    with pytest.raises(ValidationError):
        CheckResult(name="max_nodes", value=3, limit=5)


def test_unknown_keys_and_undecodable_file_names_are_kept(elmctl):
    elmctl("run", write_config(), "--out", "run")
    document = summary("run") | {"input_files": ["caf\udce9.csv"], "comment": "mine"}
    assert RunSummary.from_stored(document).as_dict() == document
