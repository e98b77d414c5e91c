import json
from contextlib import suppress
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, config_keys

from elmctl.config.load import load_config
from elmctl.config.resolved import config_yaml
from elmctl.errors import InputError

BASE = "data: {path: data.csv, target: load}\nschedule:\n  - grow: 5\n"


def load(text, *overrides):
    Path("config.yaml").write_bytes(
        text.encode("utf-8", "replace") if isinstance(text, str) else text
    )
    return load_config(Path("config.yaml"), overrides)


def test_the_key_decides_what_a_scalar_means():
    config = load(
        "data: {path: 2024, target: no, drop: [1e3, 010, '3', 3, null], missing: [-200, NA]}\n"
        "model: {ridge: 1e-3, intercept: no, engine: 'direct'}\nseed: 010\nselect:\n"
        "schedule: [{grow: 1e2}, {prune: 5 %}]\ncompute: {memory_limit: 1.5 GiB}"
    ).config
    assert (config.data.target, config.data.drop) == (("no",), ("1e3", "010", "3", 3, "null"))
    assert (config.model.ridge, config.model.intercept, config.model.engine) == (
        1e-3,
        False,
        "direct",
    )
    assert (config.seed, config.schedule[0].grow, config.schedule[1].prune) == (10, 100, "5%")
    assert (config.data.missing, config.compute.memory_limit) == (("-200", "NA"), 3 * 2**29)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_configs_saved_on_windows(encoding):
    text = BASE.replace("load", "größe")
    assert load(text.replace("\n", "\r\n").encode(encoding)).config == load(text).config


def test_anchors_and_merges():
    schedule = load(
        BASE + "  - &up {grow: 2, repeat: 3}\n  - *up\n  - {<<: *up, grow: 7}\n",
        "schedule.2.repeat=1",
    ).config.schedule
    assert [(entry.grow, entry.repeat) for entry in schedule[1:]] == [(2, 3), (2, 1), (7, 3)]


def test_paths_are_relative_to_the_config():
    Path("inner").mkdir()
    Path("inner/c.yaml").write_text(BASE)
    assert load_config(Path("inner/c.yaml")).config.data.path == str(
        Path("inner/data.csv").resolve()
    )


def test_overrides():
    overrides = [
        "model.ridge=1e-3",
        "data.drop=[a, b]",
        "schedule[1].to=20",
        "data.delimiter=|",
        "seed=",
    ]
    config = load(BASE + "  - {grow: 1, repeat: 3}\nseed: 4", *overrides).config
    assert (config.model.ridge, config.data.drop, config.data.delimiter, config.seed) == (
        1e-3,
        ("a", "b"),
        "|",
        0,
    )
    assert (config.schedule[1].to, config.schedule[1].repeat) == (20, None)


@pytest.mark.parametrize(
    "name", ["no", "1e-3", "'3'", "3", "010", "'null'", "'a: b'", "'[m/s] é'", '"x\\e[31m"']
)
def test_a_resolved_config_means_the_same(name):
    config = load(
        BASE.replace("load", name)
        + "  - prune: 20%\n  - tune: activation\n    activations: [relu, [tanh, rbf]]\n"
    ).config
    assert load(config_yaml(config)).config == config


def test_all_errors_at_once_each_with_its_place_and_line():
    with pytest.raises(InputError) as refusal:
        load(
            BASE
            + "  - prune: 9\nmodle: 1\nmodel:\n  activation: tahn\n  ridge: -1\nseed: 1\nseed: 2\n"
        )
    for words in [
        "5 problems",
        "config.yaml:4:12: schedule.1.prune would leave no node",
        "config.yaml:5:1: unknown key 'modle'. Did you mean 'model'?\n    modle: 1\n    ^",
        "config.yaml:7:15: model.activation cannot be 'tahn'. Did you mean 'tanh'?",
        "config.yaml:8:10: model.ridge must be at least 0",
        "config.yaml:10:1: the key 'seed' is repeated (first on line 9)",
    ]:
        assert words in str(refusal.value)


BOMB = "a0: &a0 {k: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)
REFUSALS = [
    ("", "elmctl init"),
    ("schedule: [{grow: 1}]", "data is missing"),
    (BASE + "ridge: 1", "belongs under model"),
    (BASE + "model:\n\tridge: 1", "5:1.*no tabs"),
    (BASE + "model: {ridge:1}", "space after the colon"),
    (BASE + "model: {ridge: .nan}", "must be a number"),
    (BASE + "model: {ridge: inf}", "finite"),
    (BASE + "model: [1", "4:8.*Close the bracket"),
    (BASE + 'validation: {path: "C:\\Users\\x.csv"}', "single quotes"),
    (BASE + "seed: !!python/object/apply:os.getpid []", "tags"),
    (BASE + "seed: &a [*a]", "alias"),
    (BASE + "seed: " + "[" * 5000, "nested deeper"),
    (BASE + BOMB, "expands past the limit"),
    (BASE + "#" * 2_000_000, "larger than the limit"),
    (BASE + "---\nseed: 1", "second document"),
    (BASE.replace("{path: data.csv, target: load}", "\n  missing: -200, -999"), "in brackets"),
    (BASE + "  - prune: 1\n  - prune: [2]\nvalidation: {method: kfold}", "each fold has chosen"),
    (BASE + "version: 2", "Upgrade elmctl"),
    (BASE + "validation: {fraction: 20}", "between 0 and 1"),
    (BASE + "validation: {method: loo, group: site}", "Use kfold"),
    (BASE + "validation: {method: kfold, path: v.csv}", "needs method: holdout"),
    (BASE + "select: {max_nodes: 4}", "smallest model has 5 nodes"),
    (BASE.replace("data.csv", "'https://localhost/d.csv'"), "Download it first"),
    (BASE.replace("grow", "prune"), "Start with a grow"),
    (BASE + "  - grwo: 3", "Did you mean 'grow'"),
    (BASE + "    prune: 3", "more than one action"),
    (BASE + "  - grow: 2.5", "whole number"),
    (BASE + "  - {grow: 1, to: 5}", "has 5 nodes by then"),
    (BASE + "  - {grow: 1, to: 9, repeat: 2}", "Keep one"),
    (BASE + "  - {grow: 1, patience: 2}", "needs a limit"),
    (BASE + "  - {grow: 4, candidates: 2}", "at least the 4"),
    (BASE + "  - {grow: 1, repeat: 999999999999}", "100,000 nodes"),
    (BASE + "  - {grow: 1, to: 99999}\n  - {prune: 1, to: 1}\n" * 6, "1,000,000 steps"),
    (BASE + "  - {prune: 2, repeat: 3}", "leave no node"),
    (BASE + "  - {prune: 1, to: 7}", "Lower it"),
    (BASE + "  - prune: [5]", "0 to 4"),
    (BASE + "  - prune: [1, 1]", "twice"),
    (BASE + "  - prune: [1]\n  - prune: [1]", "5:12.*pruned earlier"),
    (BASE + "  - {prune: 1, by: newest}\n  - prune: [4]", "pruned earlier"),
    (BASE + "  - {tune: ridge, inits: [normal]}", "no effect"),
]


@pytest.mark.parametrize(("text", "words"), REFUSALS, ids=[words for _, words in REFUSALS])
def test_refusals(text, words):
    with pytest.raises(InputError, match=words) as refusal:
        load(text)
    assert "config.yaml" in str(refusal.value)


@pytest.mark.parametrize(
    "assignment", ["model.rigde=1", "model.ridge", "schedule.7.grow=1", "seed.x=1", "data.drop=[a"]
)
def test_a_bad_override_is_named(assignment):
    with pytest.raises(InputError) as refusal:
        load(BASE, assignment)
    assert f"--set {assignment}" in str(refusal.value)


def test_the_plan_gives_ranges_after_early_stopping():
    plan = load(BASE + "  - {grow: 10, to: 100, patience: 2}\n  - {prune: 20, to: 30}\n").plan
    assert [(s.steps, s.fewest_nodes, s.most_nodes) for s in plan.entries] == [
        (1, 5, 5),
        (10, 15, 100),
        (4, 15, 30),
    ]


def test_the_schema_accepts_the_examples_and_refuses_a_typo(elmctl):
    validator = jsonschema.Draft202012Validator(json.loads(elmctl("validate", "--schema").out))
    examples = sorted((ROOT / "configs").glob("*.yaml"))
    assert examples
    for path in examples:
        validator.validate(yaml.safe_load(path.read_text()))
        validator.validate(yaml.safe_load(config_yaml(load_config(path).config)))
    assert not validator.is_valid(yaml.safe_load(BASE + "modle: {}"))


KEYS = config_keys()
SCALARS = [
    "1",
    "0",
    "-1",
    "1e-3",
    "5%",
    "no",
    "~",
    "ridge",
    "relu",
    "''",
    "9" * 30,
    "²",
    "nan",
    "*a",
    "&a 1",
    "kfold",
]
values = st.recursive(
    st.sampled_from(SCALARS),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.lists(st.tuples(st.sampled_from([*KEYS, "<<"]), inner), max_size=3).map(
            lambda pairs: "{" + ", ".join(map(": ".join, pairs)) + "}"
        )
    ),
    max_leaves=6,
)
places = st.sampled_from(
    ["", "data.", "validation.", "model.", "select.", "compute.", "schedule.0.", "schedule.1."]
)


@settings(max_examples=500)
@given(places, st.sampled_from(KEYS), values)
def test_any_value_under_any_key_is_taken_or_refused(place, key, value):
    try:
        config = load(BASE + "  - prune: 1\n", f"{place}{key}={value}").config
    except InputError:
        return
    assert load(config_yaml(config)).config == config


@settings(max_examples=300)
@given(
    st.integers(0, len(BASE)),
    st.integers(0, 5),
    st.text(":-[]{}&*!|>'\"%@`#,? \t\n\r\\aU1\0\x85\ufeff", max_size=8),
)
def test_damaged_text_is_taken_or_refused(start, length, piece):
    with suppress(InputError):
        assert load(BASE[:start] + piece + BASE[start + length :]).plan.steps >= 1
