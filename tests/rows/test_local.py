"""Under a memory limit a run gives what it gives in memory, in few passes over the rows."""

import pytest
from support import assert_same_run, experiment, outcome, smooth_table
from support.large import CASES, GROW, KFOLD, PRUNE, TUNE, case

from elmctl.errors import InputError
from elmctl.rows.workers import Workers
from elmctl.studies.run import run_experiment

TIGHT = {"memory_limit": "2.5MB"}


@pytest.mark.parametrize("name", CASES)
def test_chunks_on_disk_give_the_run_in_memory(name, small_chunks, monkeypatch):
    monkeypatch.setattr("elmctl.data.splits.splitters.BLOCK_ROWS", 700)
    for module in ("nodes.draw", "studies.memory"):
        monkeypatch.setattr(f"elmctl.{module}.SAMPLE_ROWS", 200)
    roomy = case(name)
    small_chunks(30_000)
    monkeypatch.setattr("elmctl.rows.rowset.BLOCK_CELLS", 1)
    monkeypatch.setattr("elmctl.storage.paged.PAGE_ROWS", 333)
    monkeypatch.setattr("elmctl.storage.statistics.MAX_SORTED_IN_MEMORY", 100)
    tight = case(name, compute=TIGHT)
    assert (roomy.memory.kept_rows, roomy.dataset.in_memory) == ("all", True)
    assert (tight.memory.kept_rows != "all", tight.dataset.in_memory) == (True, False)
    chunked = outcome(tight)
    monkeypatch.undo()
    monkeypatch.setattr("elmctl.nodes.draw.SAMPLE_ROWS", 200)
    assert_same_run(chunked, outcome(roomy))


def test_the_thread_count_changes_no_digit():
    trial = case("k-fold", compute=TIGHT)
    with Workers(3) as workers:
        assert_same_run(run_experiment(trial, workers), outcome(trial), tolerance=0)


def passes(schedule, limit="20MB", rows=30_000, **sections):
    table = smooth_table(rows)[["a", "b", "c", sections.get("target", "y")]]
    result = outcome(experiment(schedule, table, compute={"memory_limit": limit}, **sections))
    assert result.failure is None
    return result.passes


@pytest.mark.parametrize(
    ("schedule", "sections", "expected"),
    [
        ([{"grow": 1, "to": 300}], {}, 2),  # cross-products, and scores
        ([{"grow": 20, "to": 100}], {"validation": KFOLD, "target": "kind"}, 2),
        ([{"grow": 20, "to": 100}], {"validation": {"method": "loo"}}, 2),
        ([{"grow": 50, "activation": "relu"}, {"grow": 20, "to": 150}, PRUNE, GROW], {}, 2),
        ([GROW, TUNE, {"grow": 20, "to": 200}], {}, 5),  # scores before, for and after the tuning
    ],
    ids=["growth", "folds and classes", "leave-one-out", "styles and pruning", "tuning"],
)
def test_passes(schedule, sections, expected):
    assert passes(schedule, **sections) == expected


def test_held_out_rows_keep_their_hidden_outputs_where_those_fit():
    schedule = [{"grow": 10, "to": 100, "until": 0}]
    assert passes(schedule, validation={"fraction": 0.01}) == 1


def test_a_tighter_limit_narrows_the_passes_before_it_refuses():
    def planned(limit):
        table = smooth_table(4000)[list("abcy")]
        return experiment([{"grow": 20, "to": 800}], table, compute={"memory_limit": limit})

    roomy, tight = planned("60MB"), planned("22MB")
    assert roomy.memory.panel_nodes == 800 > tight.memory.panel_nodes
    assert tight.memory.total_bytes <= tight.memory.limit
    assert_same_run(outcome(tight), outcome(roomy), tolerance=1e-6)
    with pytest.raises(InputError, match=r"800 nodes need about .* even with the rows in chunks"):
        planned("10MB")


@pytest.mark.parametrize("engine", ["pinv", "refit"])
def test_engines_that_need_all_rows_are_refused_with_the_others_names(engine):
    with pytest.raises(InputError, match=r"works on all rows at once.*ldl, inverse, cholesky"):
        case("hold-out", schedule=[GROW], model={"engine": engine}, compute=TIGHT)


def test_a_run_resumes_under_another_limit():
    whole = outcome(case("every step in folds"))
    with Workers(1) as workers:
        trial = case("every step in folds", compute=TIGHT)
        assert_same_run(run_experiment(trial, workers, earlier_steps=whole.steps[:4]), whole)
