"""The same job done without elmctl, as a process of its own: rivals.py NAME DATA NODES."""

import sys

import numpy as np
import pandas as pd
from numpy.typing import NDArray

RIDGE, STEP = 0.1, 20
Array = NDArray[np.float64]


def hidden_outputs(inputs: Array, nodes: int) -> Array:
    random = np.random.default_rng(0)
    outputs = inputs @ random.normal(scale=inputs.shape[1] ** -0.5, size=(inputs.shape[1], nodes))
    outputs += random.normal(size=nodes)
    return np.tanh(outputs, out=outputs)


def one_fit(inputs: Array, target: Array, known: int, nodes: int) -> float:
    """The yardstick: the largest model alone, in plain numpy."""
    from scipy import linalg

    training, held_out = np.split(hidden_outputs(inputs, nodes), [known])
    gram = training.T @ training
    gram[np.diag_indices(nodes)] += RIDGE
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    weights = linalg.cho_solve(factor, training.T @ target[:known])
    return float(np.mean((held_out @ weights - target[known:]) ** 2))


def ridge_loop(inputs: Array, target: Array, known: int, nodes: int) -> float:
    """scikit-learn's Ridge at each size, on hidden outputs that are computed once."""
    from sklearn.linear_model import Ridge

    training, held_out = np.split(hidden_outputs(inputs, nodes), [known])
    errors = []
    for size in range(STEP, nodes + 1, STEP):
        model = Ridge(RIDGE, solver="cholesky").fit(training[:, :size], target[:known])
        errors.append(np.mean((model.predict(held_out[:, :size]) - target[known:]) ** 2))
    return float(min(errors))


def hpelm_selection(method: str, inputs: Array, target: Array, known: int, nodes: int) -> float:
    import hpelm

    np.random.seed(0)
    model, target = hpelm.ELM(inputs.shape[1], 1, norm=RIDGE), target[:, None]
    model.add_neurons(nodes, "tanh")
    if method == "V":
        model.train(inputs[:known], target[:known], "V", Xv=inputs[known:], Tv=target[known:])
    else:
        model.train(inputs, target, "LOO")
    return float(model.error(model.predict(inputs[known:]), target[known:]))


if __name__ == "__main__":
    name, path, nodes = sys.argv[1:]
    table = pd.read_csv(path).to_numpy()
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    job = table[:, :-1], table[:, -1], len(table) * 4 // 5, int(nodes)
    rivals = {"one-fit": one_fit, "ridge-loop": ridge_loop}
    print(
        rivals[name](*job) if name in rivals else hpelm_selection(name.removeprefix("hpelm-"), *job)
    )
