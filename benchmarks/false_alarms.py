"""Measure how often the tests of a sweep call equal settings different.

Each table's target depends on all its inputs alike, and each setting leaves out another input. So
the settings are equally good on average over tables, though not on any one table. The trials are
made in numpy, which is quick enough for thousands of tables, and are judged by elmctl's own tests.
"""

import os
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from harness import print_table
from scipy.stats import ttest_1samp

from elmctl.studies.sweep import significance

TABLES = 5000
INPUTS = 5


class Case(NamedTuple):
    """A kind of study. Without nodes, the model is linear."""

    task: str
    rows: int
    nodes: int
    settings: int
    trials: int
    test_share: float = 0.25


CASES = [
    Case("regression", 200, 0, 2, 10),
    Case("regression", 200, 0, 2, 50),
    Case("regression", 200, 0, 2, 3),
    Case("regression", 200, 0, 5, 10),
    Case("regression", 200, 30, 2, 10),
    Case("regression", 60, 30, 2, 30, test_share=0.1),
    Case("regression", 500, 30, 4, 10, test_share=0.5),
    Case("classification", 200, 0, 2, 10),
    Case("classification", 200, 0, 2, 30),
    Case("classification", 200, 30, 4, 10),
]


def errors_on_one_table(case: Case, random: np.random.Generator) -> np.ndarray:
    """Draw a table, and return the (settings, trials) test errors on it."""
    inputs = random.standard_normal((case.rows, INPUTS))
    target = inputs.sum(axis=1) + random.standard_normal(case.rows)
    if case.task == "classification":
        target = np.sign(target)
    orders = random.random((case.trials, case.rows)).argsort(axis=1)
    test_count = round(case.test_share * case.rows)
    weights = random.normal(0, 0.5, (case.trials, INPUTS - 1, case.nodes))
    errors = []
    for setting in range(case.settings):
        hidden = np.delete(inputs, setting, axis=1)[orders]
        if case.nodes:
            hidden = np.tanh(hidden @ weights)
        learnt = hidden[:, test_count:].swapaxes(1, 2)
        gram = learnt @ learnt.swapaxes(1, 2) + np.eye(hidden.shape[2])
        solution = np.linalg.solve(gram, learnt @ target[orders][:, test_count:, None])
        predicted = (hidden[:, :test_count] @ solution)[:, :, 0]
        actual = target[orders][:, :test_count]
        if case.task == "classification":
            errors.append((np.sign(predicted) != actual).mean(axis=1))
        else:
            errors.append(np.sqrt(np.square(predicted - actual).mean(axis=1)))
    return np.array(errors)


def false_alarms(errors: np.ndarray, held_out_ratio: float) -> list[bool]:
    """Return whether any setting is found worse: by elmctl, by its p < 0.05, and by a t-test."""
    best = int(errors.mean(axis=1).argmin())
    gaps = [significance.differences(each, errors[best]) for each in np.delete(errors, best, 0)]
    p_values = [significance.resampled_t_test(each, held_out_ratio) for each in gaps]
    ours = min(significance.holm_adjusted(p_values, is_reference_chosen=True))
    plain = min(ttest_1samp(each, 0).pvalue if np.ptp(each) > 1e-12 else 1.0 for each in gaps)
    return [ours < significance.TRIAL_TEST_LEVEL, ours < 0.05, plain < 0.05]


def main() -> None:
    """Print the share of tables with a false alarm in each case."""
    rows = []
    for number, case in enumerate(CASES):
        random = np.random.default_rng(number)
        ratio = case.test_share / (1 - case.test_share)
        alarms = [false_alarms(errors_on_one_table(case, random), ratio) for _ in range(TABLES)]
        rows.append([*case, *(f"{share:.1%}" for share in np.mean(alarms, axis=0))])
    print_table([*Case._fields, "elmctl", "its p < 0.05", "plain t-test"], rows)


if __name__ == "__main__":
    main()
