"""Test error and time of the untouched `init` recipe, beside CatBoost, boosting and hpelm."""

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
from packaged_tables import CLASSES, HELD_APART, TUNED_ON, Table
from sklearn import ensemble
from sklearn.model_selection import train_test_split

import elmctl

TIE = 0.02
RATIOS = {
    "/ CatBoost": ("elmctl", "catboost"),
    "Probabilities / CatBoost": ("elmctl brier", "catboost brier"),
    "100 nodes / CatBoost": ("small", "catboost"),
    "/ boosting": ("elmctl", "boosting"),
    "/ hpelm": ("elmctl", "hpelm"),
    "Time / CatBoost": ("elmctl seconds", "catboost seconds"),
}
Figures = dict[str, float]


def error(predicted: Any, actual: Any, task: str) -> float:
    predicted, actual = np.ravel(predicted), np.asarray(actual)
    return float(
        np.mean(predicted != actual) if task == CLASSES else np.std(predicted - actual, mean=0)
    )


def root_brier(probabilities: Any, labels: Any, actual: Any) -> float:
    hits = np.asarray(actual, dtype=str)[:, None] == np.asarray(labels, dtype=str)
    return float(np.square(np.asarray(probabilities) - hits).sum(axis=1).mean() ** 0.5)


def of_elmctl(train: pd.DataFrame, test: pd.DataFrame, task: str, folder: Path) -> Figures:
    train.to_csv(folder / "train.csv", index=False)
    test.drop(columns="target").to_csv(new := folder / "test.csv", index=False)
    measure(*ELMCTL, "init", "train.csv", "--target", "target", "--task", task, folder=folder)
    found = {}
    for name, options in {"small": ["--set", "select.max_nodes=100"], "elmctl": []}.items():
        command = ["run", "config.yaml", "--out", name, "--threads", "1", *options]
        found[f"{name} seconds"] = measure(*ELMCTL, *command, folder=folder).processor_seconds
        model = elmctl.load_model(folder / name)
        found[name] = error(model.predict(new), test.target, task)
    if task == CLASSES:
        shares = model.predict_proba(new)
        found["elmctl brier"] = root_brier(shares, shares.columns, test.target)
    return found | {"nodes": len(model.node_ids)}


def of_catboost(train: pd.DataFrame, test: pd.DataFrame, task: str) -> Figures:
    texts = list(train.drop(columns="target").select_dtypes(exclude=["number", "bool"]))
    X, new = (t.drop(columns="target").fillna(dict.fromkeys(texts, "")) for t in (train, test))
    kind = catboost.CatBoostClassifier if task == CLASSES else catboost.CatBoostRegressor
    model = kind(
        cat_features=texts,
        one_hot_max_size=100,  # its own coding of categories takes several times as long
        thread_count=1,
        verbose=0,
        allow_writing_files=False,
    )
    start = time.process_time()
    model.fit(X, train.target.to_numpy())
    found = {"catboost seconds": time.process_time() - start}
    if task == CLASSES:
        found["catboost brier"] = root_brier(model.predict_proba(new), model.classes_, test.target)
    return found | {"catboost": error(model.predict(new), test.target, task)}


def hpelm_predictions(X: Any, y: Any, new: Any, task: str, ridge: float) -> Any:
    """1000 tanh nodes."""
    np.random.seed(0)
    outputs = pd.get_dummies(y, dtype=float) if task == CLASSES else pd.DataFrame(y - y.mean())
    model = hpelm.ELM(X.shape[1], outputs.shape[1], norm=ridge)
    model.add_neurons(1000, "tanh")
    model.train(X, outputs.to_numpy())
    scores = model.predict(new)
    return outputs.columns[scores.argmax(axis=1)] if task == CLASSES else scores.ravel() + y.mean()


def of_other_peers(train: pd.DataFrame, test: pd.DataFrame, task: str) -> Figures:
    coded = pd.get_dummies(pd.concat([train, test]).drop(columns="target")).astype(float)
    known = coded[: len(train)]
    scaled = (coded - known.mean()) / known.std(ddof=0).replace(0, 1)
    X, new = np.split(scaled.fillna(0).to_numpy(), [len(train)])
    y = train.target.to_numpy()
    inner, held, inner_y, held_y = train_test_split(X, y, test_size=0.2, random_state=0)
    ridges = [10.0**power for power in range(-4, 4)]
    best = min(
        ridges, key=lambda r: error(hpelm_predictions(inner, inner_y, held, task, r), held_y, task)
    )
    boosting = (
        ensemble.HistGradientBoostingClassifier
        if task == CLASSES
        else ensemble.HistGradientBoostingRegressor
    )
    boosted = boosting(random_state=0).fit(known.to_numpy(), y)
    return {
        "hpelm": error(hpelm_predictions(X, y, new, task, best), test.target, task),
        "boosting": error(boosted.predict(coded[len(train) :].to_numpy()), test.target, task),
    }


def trial(job: tuple[Table, int]) -> Figures:
    table, seed = job
    rows, task = table.load(), table.task
    train, test = train_test_split(rows, test_size=0.2, random_state=seed)
    with TemporaryDirectory() as scratch:
        ours = of_elmctl(train, test, task, Path(scratch))
    shape = {"rows": len(rows), "columns": rows.shape[1] - 1}
    return shape | ours | of_catboost(train, test, task) | of_other_peers(train, test, task)


def ratios_of(means: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: means[a] / means[b] for name, (a, b) in RATIOS.items()})


def print_tables(means: pd.DataFrame) -> None:
    ratios = ratios_of(means).map(lambda ratio: "" if np.isnan(ratio) else f"{ratio:.2f}")
    rows = [
        [name, f"{own.rows:,.0f} x {own['columns']:.0f}", f"{own.nodes:,.0f}", *ratios.loc[name]]
        for name, own in means.iterrows()
    ]
    print_table(["Data", "Size", "Nodes", *RATIOS], rows)


def summary_rows(group: str, means: pd.DataFrame) -> list[list[str]]:
    columns = [ratios.dropna() for _, ratios in ratios_of(means).items()]
    counts = [(sum(r < 1 - TIE), sum(abs(r - 1) <= TIE), sum(r > 1 + TIE)) for r in columns]
    return [
        [f"{group}: geometric mean", *(f"{geometric_mean(ratios):.2f}" for ratios in columns)],
        ["median", *(f"{ratios.median():.2f}" for ratios in columns)],
        ["wins, ties, losses", *(", ".join(map(str, own)) for own in counts)],
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=3)
    splits, summary = parser.parse_args().splits, []
    with ProcessPoolExecutor(2) as pool:
        for group, tables in {"Held apart": HELD_APART, "Tuned on": TUNED_ON}.items():
            jobs = list(product(tables, range(splits)))
            trials = pd.DataFrame(pool.map(trial, jobs), index=[table.name for table, _ in jobs])
            means = trials.groupby(level=0, sort=False).mean()
            print(f"{group}:\n")
            print_tables(means)
            summary += summary_rows(group, means)
    print_table(["", *RATIOS], summary)
