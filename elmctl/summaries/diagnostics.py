"""The content of diagnostics.json, from which the report draws its figures of a model."""

from pydantic import Field

from elmctl.summaries.forecast import PicturedForecast
from elmctl.summaries.measures import ColumnImportance
from elmctl.summaries.record import Real, SummaryRecord


class ClassCurves(SummaryRecord):
    """The ROC curve and the calibration curve of one class against the others.

    Attributes
    ----------
    label, auc
        The class, and the area under its ROC curve.
    roc
        Two lists: the false positive rates and the true positive rates.
    reliability
        Three lists with an entry for each bin of predicted probability: the mean prediction, the
        share of the rows that are of the class, and the number of rows.
    """

    label: str = Field(alias="class")
    auc: Real
    roc: list[list[float]]
    reliability: list[list[float]]


class BoxRule(SummaryRecord):
    """A box node, written as a rule in the user's columns and units.

    Attributes
    ----------
    node
        The id of the node.
    conditions
        What a row must meet for the rule to apply, such as "age > 40".
    share
        The share of the rows that meet all conditions.
    output, effect
        The target or class that the rule moves most, and how much it adds to that output.
    """

    node: int
    conditions: list[str]
    share: Real
    output: str
    effect: Real


class EffectCurve(SummaryRecord):
    """How the mean prediction changes if all rows are given the same cell in one column.

    Attributes
    ----------
    column, along
        The column, and what varies: "number", "category", or a date's "hour", "weekday", "season"
        or "trend".
    output
        The target, or the class whose probability is drawn.
    places, predictions, shares
        The numbers or names that were tried, the mean prediction at each, and the share of the
        training rows that lie there.
    """

    column: str
    along: str
    output: str
    places: list[float] | list[str]
    predictions: list[float]
    shares: list[float]


class Diagnostics(SummaryRecord):
    """A model's predictions on a sample of rows that it did not learn from.

    Attributes
    ----------
    rows
        Which rows were sampled: "test", "validation", "out-of-fold" or "new".
    count
        The number of rows in the sample.
    actual, predicted
        For each target, its value in each row. Only regression has them.
    labels, confusion, curves
        The classes, the confusion matrix with a row for each actual class, and the curves of the
        positive class or of the commonest ones. Only classification has them.
    rules
        The strongest box nodes, if the model has any.
    effects
        The effect curves of the most important columns.
    forecasts
        For a forecasting model, the latest forecast of a few series.
    importance, importance_metric, importance_rows
        The importance of each column, the error that it is measured in, and the number of rows
        that were shuffled. `importance` is None if it was not measured.
    """

    format_version: int
    rows: str
    count: int
    actual: list[list[float]] = Field(default_factory=list)
    predicted: list[list[float]] = Field(default_factory=list)
    labels: list[str] = Field(default_factory=list)
    confusion: list[list[int]] | None = None
    curves: list[ClassCurves] = Field(default_factory=list)
    rules: list[BoxRule] = Field(default_factory=list)
    effects: list[EffectCurve] = Field(default_factory=list)
    forecasts: list[PicturedForecast] = Field(default_factory=list)
    importance: list[ColumnImportance] | None = None
    importance_metric: str = ""
    importance_rows: int = 0
