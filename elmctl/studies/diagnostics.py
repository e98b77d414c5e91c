"""A finished model's metrics, and the data behind the pictures of its report.

All of it comes from samples of bounded size, so it costs little on a large table.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from elmctl.data.dataset import Dataset
from elmctl.metrics.measures import ClassificationMetrics, Measures, RegressionMetrics
from elmctl.model.effect_curves import effect_curves
from elmctl.model.fitted import FittedModel
from elmctl.model.importance import UnseenRows, column_importance
from elmctl.model.rules import strongest_rules
from elmctl.rows.rowset import Rows, RowSet
from elmctl.rows.workers import Workers
from elmctl.studies.calibrate import PredictedSample, max_sample_rows, sample_cells
from elmctl.summaries.forecast import ForecastSummary
from elmctl.validation.predictions import HeldOutPredictions

# More than these would not show in a plot.
MAX_SCATTER_POINTS = 1000
MAX_CURVE_POINTS = 200
MAX_CURVES = 4
RELIABILITY_BIN_EDGES = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])
MAX_RULE_ROWS = 2000
MAX_EFFECT_CURVES = 6

# Column importance shuffles as many rows as this number of multiplications pays for, within the
# limits on rows. It is skipped if even the fewest rows would cost more than MAX_IMPORTANCE_WORK.
IMPORTANCE_WORK = {"regression": 2e8, "classification": 1e9}
MAX_IMPORTANCE_WORK = 1e10
ACTIVATION_WORK = 30  # An activation function costs about as much as this many multiplications.
MIN_SHUFFLED_ROWS = 200
MAX_SHUFFLED_ROWS = 2000


@dataclass(frozen=True)
class Diagnosis:
    """How a finished model does on rows that it did not learn from.

    Attributes
    ----------
    measures
        Its metrics on the "validation" and "test" rows of a run, or on the "new" rows of an update.
    document
        The content of diagnostics.json, from which the report draws its pictures.
    forecast
        For a forecasting run, its errors at each step ahead.
    """

    measures: dict[str, Measures | None]
    document: dict[str, Any]
    forecast: ForecastSummary | None = None


def diagnose(
    dataset: Dataset,
    model: FittedModel,
    validated: PredictedSample,
    held_out: HeldOutPredictions,
    workers: Workers,
) -> Diagnosis:
    """Measure a run's calibrated model on a sample of the validated rows, and of any test rows.

    The pictures show the test rows if there are any, and otherwise the validated ones.
    """
    scaling = dataset.target_scaling
    max_rows = max_sample_rows(dataset.encoding, dataset.budget)
    metrics = model.targets.measure([validated])
    measures: dict[str, Measures | None] = {"test": None, "validation": metrics.result()}
    pictured = validated
    pictured_name = "validation" if dataset.validation else "out-of-fold"
    pictured_test_rows = None
    if dataset.test is not None:
        rows = scaling.unscale_rows(dataset.test[dataset.test.random_row_numbers(max_rows)])
        test_sample = PredictedSample(rows, model.network.outputs(rows.inputs))
        test_metrics = model.targets.measure([test_sample])
        measures["test"] = test_result = test_metrics.result()
        # Test rows that are all of one class have no AUC, and no curves to show.
        if test_result["metrics"].get("auc", 0) is not None:
            metrics = test_metrics
            pictured = test_sample
            pictured_name = "test"
            pictured_test_rows = dataset.test

    document = {"rows": pictured_name, **_plot_data(model, metrics, pictured)}
    document |= _rules(model, dataset.training, max_rows)
    shuffled_count = _shuffled_row_count(model)
    if shuffled_count:
        parts = _unseen_rows(dataset, model, held_out, pictured_test_rows, shuffled_count)
        document |= column_importance(model, parts, 1, workers)
        names = [each["column"] for each in document["importance"] if each["increase"] > 0]
        cells = sample_cells(model.encoding, dataset.training)
        document["effects"] = effect_curves(model, cells, names[:MAX_EFFECT_CURVES])
    return Diagnosis(measures, document)


def diagnose_update(
    before: FittedModel, after: FittedModel, rows: RowSet, workers: Workers
) -> Diagnosis:
    """Measure a model on a sample of an update's new rows, as it was `before` it learnt them.

    Only the rules describe the model `after` the update.
    """
    sample = PredictedSample(rows, before.network.outputs(rows.inputs))
    metrics = before.targets.measure([sample])
    document = {"rows": "new", **_plot_data(before, metrics, sample)}
    document |= _rules(after, rows, len(rows))
    shuffled_count = _shuffled_row_count(before)
    if shuffled_count:
        parts = [UnseenRows.from_model(before, rows[rows.random_row_numbers(shuffled_count)])]
        document |= column_importance(before, parts, 1, workers)
    return Diagnosis({"new": metrics.result()}, document)


def _plot_data(
    model: FittedModel, metrics: RegressionMetrics | ClassificationMetrics, sample: PredictedSample
) -> dict[str, Any]:
    """Return what the report plots: actual against predicted numbers, or the curves of classes."""
    if isinstance(metrics, ClassificationMetrics):
        return _class_plot_data(metrics, sample)
    points = sample.rows.evenly_spaced_row_numbers(MAX_SCATTER_POINTS)
    return {
        "count": len(points),
        "actual": sample.rows.actual[points].T.tolist(),
        "predicted": model.targets.decode(sample.outputs[points]).T.tolist(),
    }


def _class_plot_data(metrics: ClassificationMetrics, sample: PredictedSample) -> dict[str, Any]:
    """Return a confusion matrix of unweighted row counts, and ROC and reliability curves.

    The curves are those of the positive class if there are two, and else of the commonest classes.
    """
    rows, scores = sample
    assert rows.labels is not None
    result = metrics.result()
    is_known = rows.labels >= 0
    confusion = np.zeros((rows.output_count, rows.output_count), dtype=int)
    np.add.at(confusion, (rows.labels[is_known], scores.argmax(axis=1)[is_known]), 1)
    if rows.output_count == 2:
        plotted_classes = [result["labels"].index(result["positive"])]
    else:
        commonest_first = np.argsort(-confusion.sum(axis=1), kind="stable")
        plotted_classes = sorted(commonest_first[:MAX_CURVES].tolist())

    curves = []
    for code in plotted_classes:
        class_result = result["by_class"][code]
        if class_result["auc"] is None:
            continue
        ranking = metrics.rankings[code]
        curves.append(
            {
                "class": class_result["class"],
                "auc": class_result["auc"],
                "roc": np.array(ranking.roc(MAX_CURVE_POINTS)).tolist(),
                "reliability": np.array(ranking.reliability(RELIABILITY_BIN_EDGES)).tolist(),
            }
        )
    return {
        "count": len(rows),
        "labels": result["labels"],
        "confusion": confusion.tolist(),
        "curves": curves,
    }


def _rules(model: FittedModel, rows: Rows, max_rows: int) -> dict[str, Any]:
    """Return the model's strongest box nodes under the key "rules", or nothing if it has none."""
    if not len(model.network.layer.box_positions):
        return {}
    sample = rows.random_row_numbers(min(max_rows, MAX_RULE_ROWS))
    return {"rules": strongest_rules(model, rows.inputs[sample])}


def _shuffled_row_count(model: FittedModel) -> int:
    """Return how many rows to shuffle for column importance.

    It is 0 for a very wide table, where measuring the importance would take longer than the run.
    """
    encoding = model.encoding
    work_per_prediction = len(model.network.layer) * (encoding.width + ACTIVATION_WORK)
    work_per_row = len(encoding.inputs) * work_per_prediction
    if work_per_row * MIN_SHUFFLED_ROWS > MAX_IMPORTANCE_WORK:
        return 0
    affordable = IMPORTANCE_WORK[model.targets.task] / work_per_row
    return int(np.clip(affordable, MIN_SHUFFLED_ROWS, MAX_SHUFFLED_ROWS))


def _unseen_rows(
    dataset: Dataset,
    model: FittedModel,
    held_out: HeldOutPredictions,
    test: Rows | None,
    max_rows: int,
) -> list[UnseenRows]:
    """Return networks, each with a sample of rows that it did not learn, in the original units.

    That is the final model with the `test` rows if those are given, and otherwise each validated
    fit with its own held-out rows.
    """
    scaling = dataset.target_scaling
    if test is not None:
        sample = scaling.unscale_rows(test[test.random_row_numbers(max_rows)])
        return [UnseenRows.from_model(model, sample)]
    # Each fit has category tables of its own, if the run has any.
    tables = dict(zip(map(id, held_out.networks), dataset.fit_tables, strict=False))
    return [
        UnseenRows(
            scaling.unscale_network(network),
            scaling.unscale_rows(rows),
            tables.get(id(network), ()),
        )
        for network, rows in held_out.group_by_network(held_out.rows.random_row_numbers(max_rows))
    ]
