"""The measures of a finished model, which runs, updates and evaluations all report."""

from pydantic import Field

from elmctl.summaries.record import Real, SummaryRecord


class TargetMeasures(SummaryRecord):
    """The regression measures of one target. `r2` is None if the target is constant."""

    target: str
    rmse: Real | None
    mae: Real | None
    r2: Real | None


class ClassMeasures(SummaryRecord):
    """The measures of one class against the others. A measure is None where it is undefined.

    `rows` counts the rows of the class, and can be fractional if rows have weights.
    """

    label: str = Field(alias="class")
    rows: Real
    precision: Real | None
    recall: Real | None
    f1: Real | None
    auc: Real | None


class ModelMeasures(SummaryRecord):
    """The usual measures of a model on one set of rows.

    Attributes
    ----------
    rows
        The number of rows that were measured.
    metrics
        The overall measures by name, such as "r2" or "auc".
    by_target
        The measures of each target. Only regression has them.
    positive
        The label of the positive class, if there are exactly two classes.
    by_class, labels, confusion
        The measures of each class, the classes' labels, and the confusion matrix with a row for
        each actual class. Only classification has them.
    """

    rows: int
    metrics: dict[str, Real | None]
    by_target: list[TargetMeasures] = Field(default_factory=list)
    positive: str | None = None
    by_class: list[ClassMeasures] = Field(default_factory=list)
    labels: list[str] = Field(default_factory=list)
    confusion: list[list[Real]] = Field(default_factory=list)


class ColumnImportance(SummaryRecord):
    """How much a model's error grows when the cells of one column are shuffled among the rows."""

    column: str
    increase: Real
