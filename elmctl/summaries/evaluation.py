"""The result of `elmctl evaluate`, which scores a saved model on a file with targets."""

from elmctl.summaries.measures import ColumnImportance, ModelMeasures
from elmctl.summaries.record import Real, SummaryRecord


class MetricCheck(SummaryRecord):
    """The outcome of a limit that `--max` or `--min` sets on a measure.

    Attributes
    ----------
    name, limit
        The measure, such as "auc", and its limit.
    least
        Whether the limit is a lower one, from `--min`.
    value
        The measure's value, or None if it is undefined on these rows. The check then fails.
    passed
        Whether the value keeps to the limit.
    """

    name: str
    limit: Real
    least: bool
    value: Real | None
    passed: bool


class _EvaluatedFile(SummaryRecord):
    """A base class that puts the fields about the file before the measures."""

    file: str
    task: str
    weighted: bool


class Evaluation(ModelMeasures, _EvaluatedFile):
    """The measures of a saved model on the rows of one file.

    Attributes
    ----------
    file, task, weighted
        The file's name, "regression" or "classification", and whether the rows have weights.
    importance, importance_metric, importance_rows
        The importance of each column, the error that it is measured in, and the number of rows
        that were shuffled. `importance` is None unless the user asked for it.
    notes
        What the user should know about the file and the model, a line each.
    checks
        The outcome of each limit on the command line.
    """

    importance: list[ColumnImportance] | None = None
    importance_metric: str = ""
    importance_rows: int = 0
    notes: list[str]
    checks: list[MetricCheck]
