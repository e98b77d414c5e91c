"""Do the job of speed.py without elmctl, in a separate process: rivals.py NAME DATA NODES.

Each rival trains on the first `train_rows` rows, and imports only the libraries that it needs.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

RIDGE = 0.1
# The model sizes that are tried lie this many nodes apart.
STEP = 20
Array = NDArray[np.float64]


def hidden_outputs(inputs: Array, nodes: int) -> Array:
    """Return the (rows, nodes) outputs of a random tanh layer with a fixed seed."""
    random = np.random.default_rng(0)
    outputs = inputs @ random.normal(scale=inputs.shape[1] ** -0.5, size=(inputs.shape[1], nodes))
    outputs += random.normal(size=nodes)
    return np.tanh(outputs, out=outputs)


def one_fit(inputs: Array, target: Array, train_rows: int, nodes: int) -> float:
    """Fit the largest model alone in plain numpy, and return its held-out mean squared error.

    The time of this one fit is the yardstick for whole schedules.
    """
    from scipy import linalg

    training, held_out = np.split(hidden_outputs(inputs, nodes), [train_rows])
    gram = training.T @ training
    gram[np.diag_indices(nodes)] += RIDGE
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    weights = linalg.cho_solve(factor, training.T @ target[:train_rows])
    return float(np.mean((held_out @ weights - target[train_rows:]) ** 2))


def ridge_loop(inputs: Array, target: Array, train_rows: int, nodes: int) -> float:
    """Fit scikit-learn's Ridge at each size, and return the lowest held-out mean squared error.

    The hidden outputs are computed once, for all sizes.
    """
    from sklearn.linear_model import Ridge

    training, held_out = np.split(hidden_outputs(inputs, nodes), [train_rows])
    errors = []
    for size in range(STEP, nodes + 1, STEP):
        model = Ridge(RIDGE, solver="cholesky").fit(training[:, :size], target[:train_rows])
        errors.append(np.mean((model.predict(held_out[:, :size]) - target[train_rows:]) ** 2))
    return float(min(errors))


def hpelm_selection(
    method: str, inputs: Array, target: Array, train_rows: int, nodes: int
) -> float:
    """Let hpelm choose the model size, and return its error on the rows after `train_rows`.

    `method` is "V" to validate on those rows, or "LOO" for leave-one-out on all rows.
    """
    import hpelm

    np.random.seed(0)
    model = hpelm.ELM(inputs.shape[1], 1, norm=RIDGE)
    target = target[:, None]
    model.add_neurons(nodes, "tanh")
    if method == "V":
        model.train(
            inputs[:train_rows],
            target[:train_rows],
            "V",
            Xv=inputs[train_rows:],
            Tv=target[train_rows:],
        )
    else:
        model.train(inputs, target, "LOO")
    return float(model.error(model.predict(inputs[train_rows:]), target[train_rows:]))


if __name__ == "__main__":
    name, path, nodes = sys.argv[1:]
    table = pd.read_csv(path).to_numpy()
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    inputs = table[:, :-1]
    target = table[:, -1]
    train_rows = len(table) * 4 // 5
    rivals = {
        "one-fit": one_fit,
        "ridge-loop": ridge_loop,
        "hpelm-V": partial(hpelm_selection, "V"),
        "hpelm-LOO": partial(hpelm_selection, "LOO"),
    }
    print(rivals[name](inputs, target, train_rows, int(nodes)))
