"""A config that is given as Python values means what the same YAML means."""

from pathlib import Path

import numpy as np
import pytest

from elmctl.config.load import config_from_python, load_config
from elmctl.config.overrides import Override
from elmctl.errors import InputError

MINIMAL = {"data": {"path": "d.csv", "target": "y"}, "schedule": [{"grow": 5}]}


def test_python_values_and_yaml_give_the_same_config():
    Path("config.yaml").write_text(
        """
        data: {path: d.csv, target: ["3", 4, no], encoding: 1252, missing: [-999, NA], header: 2}
        validation: {fraction: 25%}
        model: {ridge: 1e-5, intercept: false, activation: [relu, tanh]}
        schedule: [{grow: 5, to: 20}, {prune: [1, 2]}]
        """
    )
    data = {"path": Path("d.csv"), "target": ("3", np.int64(4), "no"), "encoding": 1252}
    settings = {
        "data": data | {"missing": [-999, "NA"], "header": 2, "test": None},
        "validation": {"fraction": "25%"},
        "model": {"ridge": 1e-5, "intercept": np.False_, "activation": np.array(["relu", "tanh"])},
        "schedule": ({"grow": 5.0, "to": 20}, {"prune": range(1, 3)}),
    }
    config = config_from_python(settings).config
    assert config == load_config(Path("config.yaml")).config
    assert config.data.target == ("3", 4, "no")
    assert config_from_python(dict(config)).config == config


def test_the_keys_that_were_given_are_recorded():
    model = config_from_python(MINIMAL | {"model": {"ridge": 0.01, "init": None}}).config.model
    assert model.model_fields_set == {"ridge"}


def test_an_override_replaces_its_alternative():
    settings = MINIMAL | {"schedule": [{"grow": 5, "to": 20}]}
    config = config_from_python(settings, [Override.from_python("schedule.0.repeat", 2)]).config
    assert (config.schedule[0].repeat, config.schedule[0].to) == (2, None)


def endless_list():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model": {"ridge": True}}, "the settings: model.ridge must be a number"),
        ({"model": {"ridge": float("nan")}}, "model.ridge must be"),
        ({"model": {"ridg": 1}}, "Did you mean 'ridge'"),
        ({"seed": True}, "seed must be a whole number"),
        ({"seed": {1, 2}}, "a set cannot be a setting"),
        ({"version": 99}, "Upgrade elmctl"),
        ({"schedule": endless_list()}, "nested deeper"),
        ({"data": MINIMAL["data"] | {"missing": "NA, -999"}}, "Put a list in brackets"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        config_from_python(MINIMAL | settings)


def test_a_bad_override_is_named():
    with pytest.raises(InputError, match=r"overrides\['model.ridge'\]: model.ridge must be at"):
        config_from_python(MINIMAL, [Override.from_python("model.ridge", -1)])
