"""The parts that the summaries of runs, comparisons and sweeps share."""

from elmctl.summaries.record import SummaryRecord


class SummaryHeader(SummaryRecord):
    """The fields that open every summary.

    Attributes
    ----------
    format_version
        The version of the folder's format.
    kind
        The command that wrote the folder: "run", "compare" or "sweep". An update writes a "run".
    status
        "complete", "failed", "interrupted", or "unfinished" while the command is at work and
        after it was killed.
    """

    format_version: int
    kind: str
    status: str


class RowCounts(SummaryRecord):
    """The number of rows in each part of the data.

    Attributes
    ----------
    train, validation, test
        The rows of each part. `validation` is 0 with k-fold and leave-one-out validation, which
        validate on the training rows.
    without_target
        The rows that were left out because their target is missing.
    skipped
        The malformed rows that were left out under `data.bad_rows: skip`.
    """

    train: int
    validation: int
    test: int
    without_target: int
    skipped: int


class DataSummary(SummaryRecord):
    """What was predicted, from which data, and how it was validated.

    Attributes
    ----------
    task
        "regression" or "classification".
    metric
        The name of the error that models are judged by, such as "rmse".
    validation_method
        "holdout", "kfold" or "loo".
    folds
        The number of folds, or None without k-fold validation.
    split
        How rows were assigned to validation, such as "random" or "forward". It is None if the
        folder does not record that.
    targets_scaled
        Whether the errors are of standardised targets, and so not in the targets' units.
    targets
        The names of the target columns.
    horizon
        The number of steps ahead that are forecast. Only forecasts have this key, and their rows
        are origins.
    inputs
        The number of model inputs, after categories and dates were encoded.
    rows
        The number of rows in each part.
    data_sha256
        The hash of each data file, by its role: "data", "validation" or "test".
    data_notes
        A line for each guess that was made in reading the data.
    """

    task: str
    metric: str
    validation_method: str
    folds: int | None
    split: str | None
    targets_scaled: bool
    targets: list[str]
    horizon: int | None = None
    inputs: int
    rows: RowCounts
    data_sha256: dict[str, str]
    data_notes: list[str]


class SoftwareSummary(SummaryRecord):
    """The software that did the work.

    Attributes
    ----------
    versions
        The versions of elmctl, Python and the numerical libraries, by name.
    blas
        A description of each BLAS library that was loaded.
    threads
        The number of worker threads.
    """

    versions: dict[str, str]
    blas: list[str]
    threads: int


class ComputeSummary(SummaryRecord):
    """Where the rows were kept and processed.

    Attributes
    ----------
    backend
        "local" or "dask".
    chunked
        Whether hidden outputs were computed in chunks of rows instead of being kept.
    rows_on_disk
        Whether the encoded rows were spilled into a temporary file.
    memory_limit_bytes
        The memory limit that the work was planned for.
    """

    backend: str
    chunked: bool
    rows_on_disk: bool
    memory_limit_bytes: int


class Provenance(SoftwareSummary):
    """The software, the resources and the files that a result was made with.

    Attributes
    ----------
    compute
        Where the rows were kept and processed, or None if the folder does not record that.
    input_files
        The paths of the configs and the data files. It is empty if the folder does not record
        them.
    """

    compute: ComputeSummary | None
    input_files: list[str]


# pydantic orders inherited fields from the last base class to the first.
class ExperimentSummary(Provenance, DataSummary, SummaryHeader):
    """The fields that open the summary of a result on a single data set."""
