"""Small problems in every metric, and their errors by brute force."""

import numpy as np
import pandas as pd
import pytest

from support import experiment, smooth_table
from support.oracle import Ridge

# This schedule keeps changing the model: it grows, prunes at random, tunes and grows again.
CHURN = [
    {"grow": 6, "repeat": 4},
    {"prune": 5, "repeat": 4, "by": "random"},
    {"tune": "ridge"},
    {"grow": 1, "repeat": 3},
]


def reference_error(metric, predicted, rows):
    """Return the named metric of the (rows, outputs) predictions for a set of rows."""
    if metric.endswith("rate"):
        wrong = predicted.argmax(axis=1) != rows.labels
        by_class = [wrong[rows.labels == label].mean() for label in np.unique(rows.labels)]
        return wrong.mean() if metric == "error_rate" else np.mean(by_class)
    mse = np.mean((predicted - rows.targets) ** 2)
    return {"mse": mse, "rmse": mse**0.5, "mae": np.abs(predicted - rows.targets).mean()}[metric]


def predicted_without(trial, H, held, ridge):
    """Fit the oracle to the training rows outside the mask `held`, and predict those in it.

    `H` holds the hidden outputs of all the experiment's training rows.
    """
    train = trial.dataset.training[~held]
    return Ridge(
        H[~held], train.targets, ridge, trial.config.model.intercept, train.weights
    ).predict(H[held])


# Each problem has a target, a metric, and settings for the model section.
PROBLEMS = [
    ("y", "rmse", {}),
    (["y", "z"], "mae", {"intercept": False}),
    (["y", "z"], "mse", {}),
    ("kind", "error_rate", {}),
    ("kind", "balanced_error_rate", {"class_weight": "balanced"}),
]


every_problem = pytest.mark.parametrize(
    ("target", "metric", "model"), PROBLEMS, ids=[p[1] for p in PROBLEMS]
)


def small_trial(schedule, target, model, **validation):
    """Return an experiment on 60 rows. The keywords make up the config's validation section."""
    table = smooth_table(60)[["a", "b", "c", *np.atleast_1d(target)]]
    return experiment(schedule, table, target, model=model, validation=validation)


def noise_table(seed, classes):
    """Return 200 rows whose target, a number or one of two classes, ignores the inputs."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.standard_normal((200, 5)), columns=list("abcde"))
    return table.assign(
        y=random.choice(["no", "yes"], 200) if classes else random.standard_normal(200)
    )


def reference_loss(trial, H, columns):
    """Return the penalised training loss of the oracle's fit to these columns of `H`."""
    return Ridge(
        H[:, sorted(columns)], trial.dataset.training.targets, trial.config.model.ridge
    ).loss
