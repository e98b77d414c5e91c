"""The summary of a run, and of the updates that its model has taken in since."""

from pydantic import Field

from elmctl.summaries.common import ExperimentSummary
from elmctl.summaries.forecast import ForecastSummary
from elmctl.summaries.measures import ModelMeasures
from elmctl.summaries.record import Real, SummaryRecord


class SelectedModel(SummaryRecord):
    """The step of the schedule whose model was saved.

    Attributes
    ----------
    step
        The number of the step, counted from 1.
    nodes, ridge
        The model's number of hidden nodes and its ridge penalty.
    train_error, val_error
        The model's errors on the training rows and in validation.
    val_se
        The standard error of `val_error`.
    optimistic
        Whether `val_error` is too low because leave-one-out followed a choice of nodes that saw
        all targets.
    refitted
        Whether the saved weights were fitted again with the held-out rows included.
    """

    step: int
    nodes: int
    ridge: Real
    train_error: Real | None
    val_error: Real | None
    val_se: Real | None
    optimistic: bool
    refitted: bool


class ErrorRange(SummaryRecord):
    """The error that is expected on new rows, with the ends of its 95% range."""

    value: Real | None
    low: Real | None
    high: Real | None


class ColumnRelevance(SummaryRecord):
    """How strongly the nodes were drawn towards a column. The average input has 1."""

    column: str
    relevance: Real


class TargetErrors(SummaryRecord):
    """The validation and test errors of one of several targets, in that target's units."""

    target: str
    val_error: Real | None
    test_error: Real | None


class ScoredRows(SummaryRecord):
    """The rows behind an error, with enough of their losses to compare two runs on them.

    Attributes
    ----------
    count, sha256
        The number of the rows, and a hash of which they are and of their true targets.
    sampled
        How many of them the run wrote predictions for. It is less than `count` past the size limit.
    dependence
        What makes rows depend on each other: "groups", "duplicates", "time" or None.
    blocks_sha256
        A hash of the sampled rows and of the block that each is in.
    block_deviations
        How much more each block adds to the mean loss than its weight predicts.
    """

    count: int
    sha256: str
    sampled: int
    dependence: str | None
    blocks_sha256: str | None
    block_deviations: list[Real | None]


class CheckResult(SummaryRecord):
    """The outcome of a key under `checks:` in the config, which sets an upper limit on a figure."""

    name: str
    value: Real | None
    limit: Real
    passed: bool


class UpdateSummary(SummaryRecord):
    """One `elmctl update`: a file of new rows, and how the model did on them before learning them.

    Attributes
    ----------
    file, sha256, rows
        The name of the new file, its hash and its number of rows.
    forget
        The factor by which the weight of all earlier rows was multiplied.
    error, se
        The error on the new rows, and its standard error.
    expected
        The error that the run expected on new rows.
    ratio
        The error as a multiple of the expected error.
    stale
        Whether the error was clearly above the range that the run expected.
    uncertainty
        What became of the model's probabilities or intervals: "kept", "refitted", "doubted" or
        "untested".
    """

    file: str
    sha256: str
    rows: int
    forget: Real
    error: Real | None
    se: Real | None
    expected: Real | None
    ratio: Real | None
    stale: bool
    uncertainty: str


class LearntTotals(SummaryRecord):
    """The number of rows that an updated model has learnt, and their weight after forgetting."""

    rows: int
    weight: Real | None


class RunSummary(ExperimentSummary):
    """The summary of `elmctl run`, or of a run that `elmctl update` has taken further.

    A figure is None where the run did not get far enough or lacks the rows for it, and where
    the folder's format does not record it.

    Attributes
    ----------
    engine
        The name of the solver.
    selected, select_rule
        The step whose model was saved, and the rule that chose it.
    activations
        The model's number of nodes of each kind, the commonest first.
    ridge_by_kind
        After `retune`, the ridge that each kind of node has in effect. It is otherwise empty.
    relevance
        The relevance of each column, the largest first. It is empty if nodes were drawn blindly.
    measures
        The model's measures on the "validation" rows, the "test" rows and, after an update, the
        "new" rows.
    expected_error
        The error to expect on new rows, corrected for the optimism of selection.
    test_error, test_se
        The error on the test rows, and its standard error. If the folder does not record the
        standard error, it is estimated from that of the validation error.
    errors_by_target
        The errors of each target. It is empty if there is only one.
    baseline_error, baseline_test_error
        The validation and test errors of predicting the mean or the commonest class. In a
        forecasting run, they are those of the better naive forecast.
    last_value_error, last_value_test_error
        The validation and test errors of repeating the previous target, for rows in time order.
        They assume that the previous row's target is known when a row is predicted.
    forecast
        What a forecasting run forecasts, and its errors by step ahead. Other runs lack this key.
    steps_done, total_s
        The number of finished steps, and the seconds that they took.
    passes
        The number of passes over rows whose hidden outputs were not kept.
    max_drift
        The largest backward error of the weights in any step.
    checks
        The outcome of each check in the config.
    advice
        What the user should know before believing the result, a line each.
    error
        The message of the failure that cut the run short.
    scored_rows
        The rows behind the "validation" and "test" errors. It is empty for a run without a folder.
    files
        The names of the files that belong to the folder.
    updates, learnt
        The updates since the run, the oldest first, and all the rows that the model has learnt.
        Only an updated run stores them.
    averages_fold_errors
        Whether the run comes from an elmctl that took the mean of the folds' errors instead of
        pooling their rows, which gives a lower RMSE. It is set on reading, and is never stored.
    """

    engine: str
    selected: SelectedModel | None
    select_rule: str | None
    activations: dict[str, int]
    ridge_by_kind: dict[str, Real] = Field(default_factory=dict)
    relevance: list[ColumnRelevance]
    measures: dict[str, ModelMeasures | None] | None
    expected_error: ErrorRange | None
    test_error: Real | None
    test_se: Real | None
    errors_by_target: list[TargetErrors]
    baseline_error: Real | None
    baseline_test_error: Real | None
    last_value_error: Real | None
    last_value_test_error: Real | None
    steps_done: int | None
    passes: int | None
    total_s: Real | None
    max_drift: Real | None
    checks: list[CheckResult]
    advice: list[str]
    error: str | None
    scored_rows: dict[str, ScoredRows]
    files: list[str]
    forecast: ForecastSummary | None = None
    updates: list[UpdateSummary] = Field(default_factory=list)
    learnt: LearntTotals | None = None
    averages_fold_errors: bool = Field(default=False, exclude=True)


class UpdatedFields(SummaryRecord):
    """The fields of a `RunSummary` that an update replaces or adds.

    The figures on the test rows become null, since they were measured with the old weights.
    """

    test_error: None
    test_se: None
    baseline_test_error: None
    versions: dict[str, str]
    blas: list[str]
    threads: int
    last_value_test_error: None
    errors_by_target: list[TargetErrors]
    measures: dict[str, ModelMeasures | None]
    scored_rows: dict[str, ScoredRows]
    updates: list[UpdateSummary]
    learnt: LearntTotals
    checks: list[CheckResult]
    data_notes: list[str]
    advice: list[str]
    input_files: list[str]
    files: list[str]
