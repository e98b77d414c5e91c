"""What a run learns from the selected model's held-out predictions.

That is its probabilities or intervals, its measures, and what the report shows. All come from
samples of bounded size.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.data.encoding import Encoding
from elmctl.metrics.measures import Measures, OfClasses, OfNumbers
from elmctl.model.answers import Answers
from elmctl.model.evaluation import importance, importance_metric, measured
from elmctl.model.fitted import FittedModel
from elmctl.model.rules import strongest_rules
from elmctl.model.uncertainty import Predictions, are_uneven, most_rows, with_uncertainty
from elmctl.nodes.network import Network
from elmctl.rows.rowset import Rows, RowSet
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.tables.notation import label_key
from elmctl.validation.predictions import HeldOutPredictions

MOST_POINTS, CURVE_POINTS, MOST_CURVES = 1000, 200, 4  # more would not show in a plot
# For importance, in multiplications: it takes as many rows as the first allows, within bounds.
USUAL_WORK, MOST_WORK, NODE_WORK = {"regression": 2e8, "classification": 1e9}, 1e10, 30
FEWEST_SHUFFLED, MOST_SHUFFLED = 200, 2000
RULE_ROWS = 2000
PROBABILITY_EDGES = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])

_AFFIRMATIVE = {"1", "true", "t", "yes", "y", "positive", "pos"}


@dataclass(frozen=True)
class Diagnosis:
    model: FittedModel  # with its probabilities or intervals
    measures: dict[str, Measures | None]  # of `validation` and `test`
    document: dict[str, Any]  # for the report: on the test rows, or else the validated ones


def sample_size(encoding: Encoding, budget: Budget) -> int:
    return max(MOST_POINTS, min(most_rows(encoding), budget.chunks // (16 * encoding.width)))


def diagnose(
    dataset: Dataset, model: FittedModel, held_out: HeldOutPredictions, workers: Workers
) -> Diagnosis:
    most = sample_size(dataset.encoding, dataset.budget)
    rows, outputs = held_out.scored(held_out.rows.scattered(most))
    samples = {"validation": (_in_own_units(rows, dataset), outputs * dataset.target_scales)}
    rows, outputs = samples["validation"]
    model = with_uncertainty(
        replace(model, positive=_positive(dataset)),
        Predictions(outputs, rows.targets, rows.counts),
        are_uneven(dataset.class_weights),
    )
    if dataset.test is not None:
        rows = _in_own_units(dataset.test[dataset.test.scattered(most)], dataset)
        samples["test"] = rows, model.network.outputs(rows.inputs)
    found = {part: measured(Answers(model), [sample]) for part, sample in samples.items()}
    measures: dict[str, Measures | None] = {"test": None}
    measures |= {part: own.result() for part, own in found.items()}

    part, name = "validation", "validation" if dataset.validation else "out-of-fold"
    # Test rows of one class alone have no curves to show.
    if (test := measures["test"]) and test["metrics"].get("auc", 0) is not None:
        part = name = "test"
    else:
        dataset = replace(dataset, test=None)
    document = {"rows": name, **_pictured(found[part], model, *samples[part])}
    document |= _rules(model, dataset.training, most)
    if shuffled := _shuffled_rows(model):
        document |= _importance(model, _unseen(dataset, model, held_out, shuffled), workers)
    return Diagnosis(model, measures, document)


def diagnose_update(
    before: FittedModel, after: FittedModel, rows: RowSet, workers: Workers
) -> Diagnosis:
    """From a sample of the new rows, and what the model made of them `before` it learnt them."""
    outputs = before.network.outputs(rows.inputs)
    found = measured(Answers(before), [(rows, outputs)])
    document = {"rows": "new", **_pictured(found, before, rows, outputs)}
    document |= _rules(after, rows, len(rows))
    if shuffled := _shuffled_rows(before):
        document |= _importance(before, [(before.network, rows[rows.scattered(shuffled)])], workers)
    return Diagnosis(after, {"new": found.result()}, document)


def _pictured(
    found: OfNumbers | OfClasses, model: FittedModel, rows: RowSet, outputs: Floats
) -> dict[str, Any]:
    if isinstance(found, OfClasses):
        return _of_classes(found, model.positive, rows, outputs)
    return _of_numbers(rows, outputs)


def _rules(model: FittedModel, rows: Rows, most: int) -> dict[str, Any]:
    if not len(model.network.layer.boxes):
        return {}
    return {"rules": strongest_rules(model, rows.inputs[rows.scattered(min(most, RULE_ROWS))])}


def _positive(dataset: Dataset) -> int:
    """Of two classes the second, as in scikit-learn, unless it is the usual case and no `yes`."""
    labels = dataset.encoding.labels or ()
    if len(labels) != 2 or label_key(labels[1]).lower() in _AFFIRMATIVE:
        return 1
    first, second = dataset.training.target_sums()
    return 0 if second > 3 * first else 1


def _in_own_units(rows: RowSet, dataset: Dataset) -> RowSet:
    return replace(rows, targets=rows.targets * dataset.target_scales)


def _of_numbers(rows: RowSet, outputs: Floats) -> dict[str, Any]:
    shown = rows.evenly_spaced(MOST_POINTS)
    actual, predicted = rows.targets[shown].T.tolist(), outputs[shown].T.tolist()
    return {"count": len(shown), "actual": actual, "predicted": predicted}


def _of_classes(classes: OfClasses, positive: int, rows: RowSet, outputs: Floats) -> dict[str, Any]:
    """With curves for the positive class, or for the commonest ones."""
    assert rows.labels is not None
    result, known = classes.result(), rows.labels >= 0
    confusion = np.zeros((rows.outputs,) * 2, dtype=int)
    np.add.at(confusion, (rows.labels[known], outputs.argmax(axis=1)[known]), 1)
    commonest = np.argsort(-confusion.sum(axis=1), kind="stable")[:MOST_CURVES]
    curves = []
    for code in [positive] if rows.outputs == 2 else sorted(commonest.tolist()):
        ranking, own = classes.rankings[code], result["by_class"][code]
        if own["auc"] is not None:
            roc, bins = ranking.roc(CURVE_POINTS), ranking.reliability(PROBABILITY_EDGES)
            lists = {"roc": np.array(roc).tolist(), "reliability": np.array(bins).tolist()}
            curves.append({"class": own["class"], "auc": own["auc"], **lists})
    return {
        "count": len(rows),
        "labels": result["labels"],
        "confusion": confusion.tolist(),
        "curves": curves,
    }


def _shuffled_rows(model: FittedModel) -> int:
    """For importance. None for a very wide table, where it would take longer than the run."""
    encoding = model.encoding
    work = len(encoding.inputs) * len(model.network.layer) * (encoding.width + NODE_WORK)
    if work * FEWEST_SHUFFLED > MOST_WORK:
        return 0
    usual = USUAL_WORK["classification" if encoding.labels else "regression"]
    return int(np.clip(usual / work, FEWEST_SHUFFLED, MOST_SHUFFLED))


def _unseen(
    dataset: Dataset, model: FittedModel, held_out: HeldOutPredictions, most: int
) -> list[tuple[Network, RowSet]]:
    """Networks, each with rows that it did not learn from."""
    if dataset.test is not None:
        parts = [(model.network, dataset.test[dataset.test.scattered(most)])]
    else:
        parts = held_out.by_network(held_out.rows.scattered(most))
        parts = [(network.scaled(dataset.target_scales), rows) for network, rows in parts]
    return [(network, _in_own_units(rows, dataset)) for network, rows in parts]


def _importance(
    model: FittedModel, parts: list[tuple[Network, RowSet]], workers: Workers
) -> dict[str, Any]:
    return {
        "importance": importance(model, parts, 1, workers),
        "importance_metric": importance_metric(model),
        "importance_rows": sum(len(rows) for _, rows in parts),
    }
