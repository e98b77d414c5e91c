import json
from pathlib import Path
from statistics import median

import pandas as pd
import pytest
from support import every_step, experiment, smooth_table, summary, write_config

from elmctl.engines.ldl import LdlEngine
from elmctl.fitting.fit import Fit
from elmctl.nodes.layer import HiddenLayer

SCHEDULE = [
    {"grow": 10, "to": 60, "patience": 3},
    {"tune": "ridge"},
    {"prune": 4, "repeat": 2},
    {"grow": 3, "candidates": 9},
]


def variants(done):
    return {variant["name"]: variant for variant in json.loads(done.out)["variants"]}


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_engines_agree_on_the_local_config(elmctl, method):
    write_config(SCHEDULE, validation={"method": method})
    done = elmctl("compare", "--variants", "inverse,ldl,direct", "--format", "json")
    assert "./config.yaml" in done.err
    found = variants(done)
    assert list(found) == ["inverse", "ldl", "direct"]
    tables = {name: pd.read_csv(f"runs/001/steps_{name}.csv") for name in found}
    for name, variant in found.items():
        assert variant["max_disagreement"] == pytest.approx(
            tables[name].disagreement.max(), rel=1e-9, abs=0
        )
        assert (variant["max_disagreement"] > 0) == (name != "direct")
        assert variant["val_error"] == pytest.approx(found["direct"]["val_error"])
        assert len(variant["samples"]["update_s"]) == 3
        assert variant["update_s"] == median(variant["samples"]["update_s"])
        assert variant["total_speedup"] == found["direct"]["total_s"] / variant["total_s"]
        assert tables[name].changed_ids.equals(tables["direct"].changed_ids)


def test_without_a_config_it_uses_a_generated_problem(elmctl):
    done = elmctl("compare", "--repeats", 1, "--set", "schedule=[{grow: 20, to: 60}]")
    assert "built-in" in done.err
    assert max(map(len, done.out.splitlines())) <= 80
    elmctl("run", "runs/001/config.yaml")
    assert summary("runs/002")["selected"]["val_error"] == pytest.approx(
        summary()["variants"][0]["val_error"]
    )


def test_every_variant_follows_the_same_choices(elmctl, monkeypatch):
    honest = LdlEngine.inverse_diagonal
    monkeypatch.setattr(LdlEngine, "inverse_diagonal", lambda engine: 1 / honest(engine))
    done = elmctl(
        "compare",
        write_config([{"grow": 30}, {"prune": 9}]),
        "--variants",
        "ldl",
        "--format",
        "json",
    )
    assert variants(done)["ldl"]["max_disagreement"] < 1e-10
    assert variants(done)["ldl"]["update_speedup"] is None


def test_exit_1_past_the_tolerance(elmctl):
    done = elmctl("compare", write_config(), "--tolerance", "1e-30", "--repeats", 1, code=1)
    assert "ldl disagrees with direct" in done.err
    assert Path("runs/001/compare.csv").exists()


def test_one_breakdown_does_not_lose_the_others(elmctl):
    model = {"activation": "sigmoid", "ridge": 1e-6, "safeguards": False}
    config = write_config([{"grow": 25, "to": 300}], smooth_table(1500)[list("abcy")], model=model)
    done = elmctl("compare", config, "--repeats", 1, "--format", "json", code=3)
    found = variants(done)
    assert [variant["status"] for variant in found.values()] == ["failed", "complete", "complete"]
    assert 0 < found["inverse"]["steps_done"] < found["ldl"]["steps_done"] == 12
    assert "inverse, step" in done.err
    assert "failed" in elmctl("compare", config, "--repeats", 1, code=3).out


@pytest.mark.parametrize("method", ["holdout", "kfold"])
def test_the_baselines(elmctl, method):
    config = write_config(
        [{"grow": 60, "repeat": 3}],
        target="kind",
        model={"class_weight": "balanced", "ridge": 1},
        validation={"method": method},
    )
    found = variants(
        elmctl(
            "compare", config, "--variants", "refit,pinv,frozen", "--repeats", 1, "--format", "json"
        )
    )
    assert found["refit"]["max_disagreement"] < 1e-10
    assert found["pinv"]["max_disagreement"] < 1e-8
    assert found["frozen"]["max_disagreement"] > 1e-2
    assert [variant["held_to_tolerance"] for variant in found.values()] == [True, True, False]


def test_a_variant_that_cannot_prune_says_so_before_the_run(elmctl):
    config = write_config(SCHEDULE[:1] + SCHEDULE[2:])
    assert (
        "frozen cannot prune" in elmctl("compare", config, "--variants", "ldl,frozen", code=2).err
    )
    assert "pinv cannot prune" in elmctl("run", config, "--set", "model.engine=pinv", code=2).err
    assert not Path("runs").exists()
    elmctl("compare", config, "--variants", "refit", "--repeats", 1)


def test_an_unknown_variant(elmctl):
    assert "Did you mean 'inverse'" in elmctl("compare", "--variants", "invers", code=2).err


def test_a_fault_in_one_fold_alone_is_found(elmctl, monkeypatch):
    solved = Fit._solved

    def faulty(fit, update):
        solution = solved(fit, update)
        if fit.index == 2 and isinstance(fit.engine, LdlEngine):
            solution.target_mean = solution.target_mean + 0.01
        return solution

    monkeypatch.setattr(Fit, "_solved", faulty)
    config = write_config(validation={"method": "kfold"})
    assert "ldl disagrees with direct" in elmctl("compare", config, "--repeats", 1, code=1).err


def test_flops_by_formula(elmctl):
    write_config([{"grow": 10, "to": 60}], validation={"method": "kfold", "folds": 2})
    variants = "--variants", "ldl,inverse,cholesky,direct,pinv", "--repeats", 1
    found = json.loads(elmctl("compare", *variants, "--format", "json").out)["variants"]
    flops, sizes = {row["name"]: row["flops"] / 3 for row in found}, range(10, 61, 10)
    assert flops["ldl"] == pytest.approx(2 * 60**3 / 3)
    assert flops["inverse"] == pytest.approx(10**3 + 7 * (60**3 - 10**3) / 3, abs=1)
    assert flops["cholesky"] == pytest.approx(60**3 / 3 + sum(l * l for l in sizes))
    assert flops["direct"] == pytest.approx(sum(l**3 / 3 + 2 * l * l for l in sizes))
    assert flops["pinv"] == pytest.approx((200 + 100 + 100) / 3 * (3 * 60**2 + 2 * sum(sizes)))


def test_the_hidden_outputs_of_pinv_are_not_its_engine_time(monkeypatch):
    now, outputs = [0.0], HiddenLayer.outputs

    def taking_a_second(*arguments, **options):
        now[0] += 1
        return outputs(*arguments, **options)

    monkeypatch.setattr("elmctl.schedule.timing.perf_counter", lambda: now[0])
    monkeypatch.setattr(HiddenLayer, "outputs", taking_a_second)
    for step, _ in every_step(experiment(model={"engine": "pinv"})):
        assert step.update_s == 0
        assert step.features_s >= 1
