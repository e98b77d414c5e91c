"""Runs that make every kind of pass over the rows.

Tests use them to check that working in memory, in chunks and on a cluster gives the same results.
"""

import numpy as np

from support import experiment, smooth_table

GROW = {"grow": 10, "to": 60}
TUNE = {"tune": "ridge"}
PRUNE = {"prune": 10, "to": 30}
MIXED = [
    {"grow": 3, "activation": "linear", "init": "identity"},
    {"grow": 20, "activation": ["laplace", "tanh"]},
    {"tune": ["ridge", "weight_scale"], "weight_scales": [0.5, 1]},
    {"grow": 2, "candidates": 8, "repeat": 3},
    {"grow": 5, "to": 60, "patience": 2},
    {"prune": 5, "repeat": 2},
    TUNE,
    {"grow": 5, "to": 70, "until": 0.3},
]
# This schedule draws nodes with the help of the targets, so each fold needs nodes of its own.
BY_TARGETS = [
    {"grow": 20, "activation": "laplace"},
    {"tune": ["relevance", "ridge"]},
    {"grow": 15, "activation": "box"},
    {"grow": 5, "activation": "sigmoid", "init": "fitted"},
    {"grow": 15, "activation": "box"},
    {"tune": ["box_height", "ridge"], "box_heights": [0.1, 1]},
    {"prune": 10},
]
KFOLD = {"method": "kfold", "folds": 3}
CASES = {
    "hold-out": {"schedule": [GROW, TUNE, PRUNE, TUNE, GROW]},
    "k-fold": {"schedule": [GROW, TUNE, PRUNE, TUNE, GROW], "validation": KFOLD},
    "leave-one-out": {"schedule": [GROW, TUNE, PRUNE, TUNE, GROW], "validation": {"method": "loo"}},
    "every step": {"schedule": MIXED, "data": {"test": 0.1}, "select": {"refit": True}},
    "every step in folds": {"schedule": MIXED, "validation": KFOLD},
    "boxes and relevance": {
        "schedule": BY_TARGETS,
        "validation": KFOLD,
        "data": {"far_values": "clip"},
    },
    "weighted classes": {
        "schedule": [GROW, PRUNE],
        "target": "kind",
        "model": {"class_weight": "balanced", "ridge": 1},
        "validation": KFOLD | {"metric": "balanced_error_rate"},
        "data": {"test": 0.2},
    },
    "groups, two targets": {
        "schedule": [GROW],
        "target": ["y", "z"],
        "validation": {"group": "site", "metric": "mae"},
    },
    "forward folds by a column": {
        "schedule": [GROW, TUNE, PRUNE],
        "validation": {"order": "c", "folds": 3, "duplicates": "together"},
        "model": {"activation": ["laplace", "tanh"], "ridge": 0.1},
        "data": {"test": 0.1},
    },
    "copies together, scaled targets": {
        "schedule": [GROW, PRUNE],
        "target": ["y", "z"],
        "data": {"target_scale": "standard"},
        "validation": KFOLD | {"duplicates": "together"},
    },
    "in order, no intercept": {
        "schedule": [GROW],
        "validation": {"split": "ordered"},
        "model": {"intercept": False, "engine": "inverse", "ridge": 1},
    },
}


def case(name, rows=3000, **sections):
    """Return the experiment of the named case, with any config sections replaced by `sections`.

    Its table has missing cells and a categorical column, and is sorted by class, so that the early
    chunks lack some classes. A case about duplicates gets 400 repeated rows.
    """
    settings = CASES[name] | sections
    table = smooth_table(rows).sort_values("kind")
    table = table[["a", "b", "c", *np.atleast_1d(settings.get("target", "y"))]]
    table["a"] = table.a.mask(table.index % 50 == 0)
    table["site"] = [f"s{n * 7 % 9}" for n in table.index]
    if "duplicates" in settings.get("validation", ()):
        table = table.iloc[np.arange(rows) % (rows - 400)]
    return experiment(table=table, **{"model": {"ridge": 0.1}} | settings)
