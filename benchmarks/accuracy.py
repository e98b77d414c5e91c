"""Compare the error and time of the untouched `init` recipe with CatBoost, boosting and hpelm."""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import catboost
import hpelm
import numpy as np
import pandas as pd
from harness import ELMCTL, measure, print_table
from packaged_tables import (
    CLASSIFICATION,
    HELD_APART,
    LARGE_HELD_APART,
    TUNED_ON,
    PackagedTable,
)
from sklearn import ensemble
from sklearn.model_selection import train_test_split

import elmctl

# A ratio within this distance of 1 counts as a tie.
TIE_MARGIN = 0.02
# Each column of the printed tables divides the first of two figures by the second.
RATIOS = {
    "/ CatBoost": ("elmctl", "catboost"),
    "Probabilities / CatBoost": ("elmctl brier", "catboost brier"),
    "100 nodes / CatBoost": ("small", "catboost"),
    "/ boosting": ("elmctl", "boosting"),
    "/ hpelm": ("elmctl", "hpelm"),
    "Time / CatBoost": ("elmctl seconds", "catboost seconds"),
}
SIZES = ("small", "large")
GROUPS = {
    "Held apart": ("small", HELD_APART),
    "Tuned on": ("small", TUNED_ON),
    "Large, held apart": ("large", LARGE_HELD_APART),
}
Figures = dict[str, float]


def prediction_error(predicted: Any, actual: Any, task: str) -> float:
    """Return the error rate of a classification, or the RMSE of a regression."""
    predicted = np.ravel(predicted)
    actual = np.asarray(actual)
    if task == CLASSIFICATION:
        return float(np.mean(predicted != actual))
    return float(np.std(predicted - actual, mean=0))


def root_brier(probabilities: Any, labels: Any, actual: Any) -> float:
    """Return the root of the Brier score. `labels` name the columns of `probabilities`."""
    one_hot = np.asarray(actual, dtype=str)[:, None] == np.asarray(labels, dtype=str)
    return float(np.square(np.asarray(probabilities) - one_hot).sum(axis=1).mean() ** 0.5)


def score_elmctl(train: pd.DataFrame, test: pd.DataFrame, task: str, folder: Path) -> Figures:
    """Run `init` and `run` in `folder`, and return the test errors and processor seconds.

    The figures named "small" are those of a model of at most 100 nodes. The others, including the
    node count and a classifier's Brier score, are those of the recipe without a limit.
    """
    train.to_csv(folder / "train.csv", index=False)
    test_inputs = folder / "test.csv"
    test.drop(columns="target").to_csv(test_inputs, index=False)
    measure(*ELMCTL, "init", "train.csv", "--target", "target", "--task", task, folder=folder)
    figures = {}
    for name, options in {"small": ["--set", "select.max_nodes=100"], "elmctl": []}.items():
        command = ["run", "config.yaml", "--out", name, "--threads", "1", *options]
        figures[f"{name} seconds"] = measure(*ELMCTL, *command, folder=folder).processor_seconds
        model = elmctl.load_model(folder / name)
        figures[name] = prediction_error(model.predict(test_inputs), test.target, task)
    if task == CLASSIFICATION:
        probabilities = model.predict_proba(test_inputs)
        figures["elmctl brier"] = root_brier(probabilities, probabilities.columns, test.target)
    return figures | {"nodes": len(model.node_ids)}


def score_catboost(train: pd.DataFrame, test: pd.DataFrame, task: str) -> Figures:
    """Return CatBoost's test error, its processor seconds to fit, and any root Brier score."""
    text_columns = list(train.drop(columns="target").select_dtypes(exclude=["number", "bool"]))
    blanks = dict.fromkeys(text_columns, "")
    train_inputs = train.drop(columns="target").fillna(blanks)
    test_inputs = test.drop(columns="target").fillna(blanks)
    model_class = (
        catboost.CatBoostClassifier if task == CLASSIFICATION else catboost.CatBoostRegressor
    )
    model = model_class(
        cat_features=text_columns,
        one_hot_max_size=100,  # CatBoost's default encoding takes several times as long.
        thread_count=1,
        verbose=0,
        allow_writing_files=False,
    )
    start = time.process_time()
    model.fit(train_inputs, train.target.to_numpy())
    figures = {"catboost seconds": time.process_time() - start}
    if task == CLASSIFICATION:
        figures["catboost brier"] = root_brier(
            model.predict_proba(test_inputs), model.classes_, test.target
        )
    return figures | {"catboost": prediction_error(model.predict(test_inputs), test.target, task)}


def hpelm_predictions(inputs: Any, target: Any, test_inputs: Any, task: str, ridge: float) -> Any:
    """Fit hpelm with 1000 tanh nodes, and return its labels or numbers for `test_inputs`."""
    np.random.seed(0)
    if task == CLASSIFICATION:
        outputs = pd.get_dummies(target, dtype=float)
    else:
        outputs = pd.DataFrame(target - target.mean())
    model = hpelm.ELM(inputs.shape[1], outputs.shape[1], norm=ridge)
    model.add_neurons(1000, "tanh")
    model.train(inputs, outputs.to_numpy())
    scores = model.predict(test_inputs)
    if task == CLASSIFICATION:
        return outputs.columns[scores.argmax(axis=1)]
    return scores.ravel() + target.mean()


def choose_hpelm_ridge(inputs: Any, target: Any, task: str) -> float:
    """Return the power of ten that is hpelm's best ridge on a held-out fifth of the rows."""
    fit_inputs, held_inputs, fit_target, held_target = train_test_split(
        inputs, target, test_size=0.2, random_state=0
    )

    def held_out_error(ridge: float) -> float:
        predicted = hpelm_predictions(fit_inputs, fit_target, held_inputs, task, ridge)
        return prediction_error(predicted, held_target, task)

    return min((10.0**power for power in range(-4, 4)), key=held_out_error)


def score_hpelm_and_boosting(train: pd.DataFrame, test: pd.DataFrame, task: str) -> Figures:
    """Return the test errors of hpelm and of scikit-learn's gradient boosting.

    Both get one-hot categories. For hpelm, inputs are also standardised and gaps get the mean.
    """
    encoded = pd.get_dummies(pd.concat([train, test]).drop(columns="target")).astype(float)
    encoded_train = encoded[: len(train)]
    encoded_test = encoded[len(train) :]
    scaled = (encoded - encoded_train.mean()) / encoded_train.std(ddof=0).replace(0, 1)
    scaled_train, scaled_test = np.split(scaled.fillna(0).to_numpy(), [len(train)])
    target = train.target.to_numpy()
    ridge = choose_hpelm_ridge(scaled_train, target, task)
    if task == CLASSIFICATION:
        boosting = ensemble.HistGradientBoostingClassifier(random_state=0)
    else:
        boosting = ensemble.HistGradientBoostingRegressor(random_state=0)
    boosting.fit(encoded_train.to_numpy(), target)
    predictions = {
        "hpelm": hpelm_predictions(scaled_train, target, scaled_test, task, ridge),
        "boosting": boosting.predict(encoded_test.to_numpy()),
    }
    return {
        name: prediction_error(predicted, test.target, task)
        for name, predicted in predictions.items()
    }


def run_trial(job: tuple[PackagedTable, int]) -> Figures:
    """Score every method on one table, with a fifth of its rows held out by the job's seed."""
    table, seed = job
    rows = table.load()
    train, test = train_test_split(rows, test_size=0.2, random_state=seed)
    figures: Figures = {"rows": len(rows), "columns": rows.shape[1] - 1}
    with TemporaryDirectory() as scratch:
        figures |= score_elmctl(train, test, table.task, Path(scratch))
    figures |= score_catboost(train, test, table.task)
    figures |= score_hpelm_and_boosting(train, test, table.task)
    return figures


def compute_ratios(means: pd.DataFrame) -> pd.DataFrame:
    """Return a column for each of `RATIOS`, from mean figures with a row for each table."""
    return pd.DataFrame({name: means[ours] / means[peer] for name, (ours, peer) in RATIOS.items()})


def print_ratios(means: pd.DataFrame) -> None:
    """Print the size, the node count and the ratios of each table."""
    ratios = compute_ratios(means).map(lambda ratio: "" if np.isnan(ratio) else f"{ratio:.2f}")
    rows = [
        [name, f"{row.rows:,.0f} x {row['columns']:.0f}", f"{row.nodes:,.0f}", *ratios.loc[name]]
        for name, row in means.iterrows()
    ]
    print_table(["Data", "Size", "Nodes", *RATIOS], rows)


def format_wins_ties_losses(ratios: pd.Series) -> str:
    """Count the ratios below 1, near 1 and above 1, as in "7, 2, 3"."""
    wins = sum(ratios < 1 - TIE_MARGIN)
    ties = sum(abs(ratios - 1) <= TIE_MARGIN)
    losses = sum(ratios > 1 + TIE_MARGIN)
    return f"{wins}, {ties}, {losses}"


def summary_rows(group: str, means: pd.DataFrame) -> list[list[str]]:
    """Return the rows that sum up the ratios over one group of tables."""
    columns = [ratios.dropna() for _, ratios in compute_ratios(means).items()]
    return [
        [f"{group}: geometric mean", *(f"{geometric_mean(ratios):.2f}" for ratios in columns)],
        ["median", *(f"{ratios.median():.2f}" for ratios in columns)],
        ["wins, ties, losses", *map(format_wins_ties_losses, columns)],
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=3, help="of each small table")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=SIZES)
    arguments = parser.parse_args()
    summary = []
    with ProcessPoolExecutor(2) as pool:
        for group, (size, tables) in GROUPS.items():
            if size not in arguments.sizes:
                continue
            # The test rows of one split tell the methods apart on a large table.
            splits = arguments.splits if size == "small" else 1
            jobs = list(product(tables, range(splits)))
            trials = pd.DataFrame(
                pool.map(run_trial, jobs), index=[table.name for table, _ in jobs]
            )
            means = trials.groupby(level=0, sort=False).mean()
            print(f"{group}:\n")
            print_ratios(means)
            summary += summary_rows(group, means)
    print_table(["", *RATIOS], summary)
