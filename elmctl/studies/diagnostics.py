"""What a run learns from the selected model's held-out predictions.

That is its probabilities or intervals, its measures, and what the report shows. All come from
samples of bounded size.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.metrics.measures import Measures, OfClasses
from elmctl.model.answers import Answers
from elmctl.model.calibration import calibrate
from elmctl.model.evaluation import importance, importance_metric, measured
from elmctl.model.fitted import FittedModel
from elmctl.model.intervals import fit_intervals
from elmctl.model.rules import strongest_rules
from elmctl.nodes.network import Network
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers
from elmctl.tables.notation import label_key
from elmctl.validation.predictions import HeldOutPredictions

MOST_ROWS = {"regression": 3000, "classification": 20_000}  # a rare class needs more
MOST_CELLS = 2_000_000  # rows x outputs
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


def diagnose(
    dataset: Dataset, model: FittedModel, held_out: HeldOutPredictions, workers: Workers
) -> Diagnosis:
    most = min(MOST_ROWS[dataset.task], MOST_CELLS // dataset.encoding.outputs)
    most = max(MOST_POINTS, min(most, dataset.budget.chunks // (16 * dataset.encoding.width)))
    rows, outputs = held_out.scored(held_out.rows.scattered(most))
    samples = {"validation": (_in_own_units(rows, dataset), outputs * dataset.target_scales)}
    model = _with_uncertainty(replace(model, positive=_positive(dataset)), *samples["validation"])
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
    document: dict[str, Any] = {"rows": name}
    if isinstance(own := found[part], OfClasses):
        document |= _of_classes(own, model.positive, *samples[part])
    else:
        document |= _of_numbers(*samples[part])
    if len(model.network.layer.boxes):
        sample = dataset.training.scattered(min(most, RULE_ROWS))
        document["rules"] = strongest_rules(model, dataset.training.inputs[sample])
    return Diagnosis(model, measures, document | _importance(dataset, model, held_out, workers))


def _positive(dataset: Dataset) -> int:
    """Of two classes the second, as in scikit-learn, unless it is the usual case and no `yes`."""
    labels = dataset.encoding.labels or ()
    if len(labels) != 2 or label_key(labels[1]).lower() in _AFFIRMATIVE:
        return 1
    first, second = dataset.training.target_sums()
    return 0 if second > 3 * first else 1


def _in_own_units(rows: RowSet, dataset: Dataset) -> RowSet:
    return replace(rows, targets=rows.targets * dataset.target_scales)


def _with_uncertainty(model: FittedModel, rows: RowSet, outputs: Floats) -> FittedModel:
    if rows.labels is None:
        return replace(model, intervals=tuple(map(fit_intervals, outputs.T, rows.targets.T)))
    if not (known := rows.labels >= 0).any():
        return model
    rows, outputs = rows[known], outputs[known]
    class_weighted = rows.weights is not None and np.ptp(np.log(rows.weights / rows.counts)) > 1e-9
    return replace(
        model, calibration=calibrate(outputs, rows.targets, rows.counts, bool(class_weighted))
    )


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


def _importance(
    dataset: Dataset, model: FittedModel, held_out: HeldOutPredictions, workers: Workers
) -> dict[str, Any]:
    """Nothing for a very wide table, where it would take longer than the run."""
    encoding = model.encoding
    work = len(encoding.inputs) * len(model.network.layer) * (encoding.width + NODE_WORK)
    if work * FEWEST_SHUFFLED > MOST_WORK:
        return {}
    most = int(np.clip(USUAL_WORK[dataset.task] / work, FEWEST_SHUFFLED, MOST_SHUFFLED))
    parts: list[tuple[Network, RowSet]]
    if dataset.test is not None:
        parts = [(model.network, dataset.test[dataset.test.scattered(most)])]
    else:
        parts = held_out.by_network(held_out.rows.scattered(most))
        parts = [(network.scaled(dataset.target_scales), rows) for network, rows in parts]
    parts = [(network, _in_own_units(rows, dataset)) for network, rows in parts]
    return {
        "importance": importance(model, parts, 1, workers),
        "importance_metric": importance_metric(model),
        "importance_rows": sum(len(rows) for _, rows in parts),
    }
