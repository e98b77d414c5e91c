"""Which rows train, validate and test."""

import numpy as np
import pytest
from support import experiment, numbered_table, smooth_table


def rows_of(part):
    return part.targets[:, 0].astype(int)


def test_the_parts_share_no_row_and_follow_the_seed():
    dataset = experiment(
        table=numbered_table(), data={"test": 0.2}, validation={"fraction": 0.25}
    ).dataset
    parts = [rows_of(part) for part in (dataset.training, dataset.validation, dataset.test)]
    assert [len(part) for part in parts] == [60, 20, 20]
    assert sorted(np.concatenate(parts)) == list(range(100))
    for seed, same in ((0, True), (1, False)):
        other = experiment(
            table=numbered_table(), data={"test": 0.2}, validation={"method": "loo"}, seed=seed
        )
        assert np.array_equal(rows_of(other.dataset.test), parts[2]) == same


def test_classes_keep_their_shares_and_a_lone_row_trains():
    table = smooth_table(101)[list("abc")].assign(y=["a"] * 80 + ["b"] * 20 + ["c"])
    assert experiment(table=table).dataset.validation.targets.sum(axis=0).tolist() == [16, 4, 0]
    dataset = experiment(table=table, validation={"method": "kfold"}).dataset
    assert all(
        dataset.training.targets[dataset.folds == f].sum(axis=0)[:2].tolist() == [16, 4]
        for f in range(5)
    )


def test_an_ordered_split_validates_and_tests_on_later_rows():
    dataset = experiment(
        table=numbered_table(), data={"test": 0.2}, validation={"split": "ordered"}
    ).dataset
    assert np.concatenate(
        [rows_of(p) for p in (dataset.training, dataset.validation, dataset.test)]
    ).tolist() == list(range(100))
    folds = experiment(
        table=numbered_table(), validation={"split": "ordered", "method": "kfold"}
    ).dataset.folds
    assert folds.tolist() == np.repeat(range(5), 20).tolist()


@pytest.mark.parametrize("method", ["holdout", "kfold"])
def test_a_group_never_straddles_a_split_and_is_no_input(method):
    dataset = experiment(
        table=numbered_table(), data={"test": 0.2}, validation={"group": "site", "method": method}
    ).dataset
    parts = (
        [dataset.training[dataset.folds == f] for f in range(5)]
        if method == "kfold"
        else [dataset.training, dataset.validation]
    )
    sites = [set(rows_of(part) * 7 % 13) for part in (*parts, dataset.test)]
    assert sum(map(len, sites)) == 13
    assert all(sites)
    assert dataset.encoding.width == 3
