"""The result of `elmctl evaluate`, which scores a saved model on a file with targets."""

from elmctl.summaries.forecast import ForecasterErrors, Time
from elmctl.summaries.measures import ColumnImportance, ModelMeasures
from elmctl.summaries.record import Real, SummaryRecord


class MetricCheck(SummaryRecord):
    """The outcome of a limit that `--max` or `--min` sets on a measure.

    Attributes
    ----------
    name, limit
        The figure, such as "auc" or "recall:yes", and its limit.
    least
        Whether the limit is a lower one, from `--min`.
    value
        The measure's value, or None if it is undefined on these rows. The check then fails.
    passed
        Whether the value keeps to the limit.
    reason
        Why the value is undefined. Other checks lack this field.
    """

    name: str
    limit: Real
    least: bool
    value: Real | None
    passed: bool
    reason: str | None = None


class BacktestSummary(SummaryRecord):
    """The origins from which a forecasting model was scored, and its errors by step ahead.

    Attributes
    ----------
    horizon, series
        The number of steps ahead, and of the series that had origins.
    first_origin, last_origin, every
        The origins are every `every`th time from the first to the last.
    learnt_until, in_sample_origins
        The last time that the model has learnt from, and how many of the origins lie before it.
    errors
        By metric, the errors of the model and then of each naive forecast.
    """

    horizon: int
    series: int
    first_origin: Time
    last_origin: Time
    every: int
    learnt_until: Time
    in_sample_origins: int
    errors: dict[str, list[ForecasterErrors]]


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
    forecast
        The backtest of a forecasting model, whose `rows` are origins. Other models have none.
    notes
        What the user should know about the file and the model, a line each.
    checks
        The outcome of each limit on the command line.
    """

    importance: list[ColumnImportance] | None = None
    importance_metric: str = ""
    importance_rows: int = 0
    forecast: BacktestSummary | None = None
    notes: list[str]
    checks: list[MetricCheck]
