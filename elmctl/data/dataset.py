"""The encoded training, validation and test rows of a run."""

from dataclasses import dataclass, field, replace

from elmctl.arrays import Floats
from elmctl.data.category_table import CategoryTable
from elmctl.data.encode_rows import with_class_weights
from elmctl.data.encoding import Encoding
from elmctl.data.scored_part import ScoredPart
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Losses
from elmctl.rows.rowset import Rows, SplitRows
from elmctl.storage.paged import Paged
from elmctl.targets.scaling import TargetScaling
from elmctl.validation.baseline import baseline_losses


@dataclass(frozen=True, eq=False)
class Dataset(SplitRows):
    """The rows that a run works on, with what was learnt while they were read and split.

    Attributes
    ----------
    task
        "regression" or "classification".
    metric, scoring
        The name of the metric that the run is judged by, and that metric set up for these rows.
    test_scoring
        The same for the finished model, whose predictions obey any floor.
    target_scaling
        The rows' targets have been scaled by it.
    encoding
        How the table's columns became the rows' inputs.
    test
        The rows that are scored once, on the selected model, if there are any.
    row_numbers
        For "training", "validation" and "test", where they exist, the data row that each of their
        rows has in its file. It counts from 1, with the rows that were left out. The rows of a
        forecast are origins, and have no numbers.
    scored_parts
        The rows behind the "validation" error, which may be the training rows, and behind any
        "test" error. It is empty for a forecast.
    rows_without_target, bad_rows
        How many rows of the table were left out, for lack of a target and as malformed.
    hashes
        The SHA-256 of each table that was read, under "data", "validation" or "test".
    fingerprints
        Under the same keys, a fingerprint of each file that the table is made of.
    last_value_errors
        For rows in time order, the error of repeating the previous row's target, on the
        "validation" rows and on the "test" rows.
    last_value_inputs
        The names of the inputs that already hold the previous row's targets, if there are any.
    order_unexplained
        Whether the split is random and no column has shown that the rows are in time order.
    notes
        A line for each guess that was made in reading.
    class_weights
        (classes,) The weight of each class in training, if classes are weighted.
    lost_categories
        The names of the columns of which `data.many_categories: means` would use much more.
    fit_tables
        If there are category tables, those of the main fit before any refit, and then each fold's.
    refit_inputs
        If a refit has tables of its own, the inputs of the training and of the hold-out rows in it.
    """

    task: str
    metric: str
    scoring: Metric
    test_scoring: Metric
    target_scaling: TargetScaling
    encoding: Encoding
    test: Rows | None
    row_numbers: dict[str, Paged]
    scored_parts: dict[str, ScoredPart]
    rows_without_target: int
    bad_rows: int
    hashes: dict[str, str]
    fingerprints: dict[str, set[str]]
    last_value_errors: dict[str, float]
    last_value_inputs: list[str]
    order_unexplained: bool
    notes: list[str]
    class_weights: Floats | None = None
    lost_categories: tuple[str, ...] = field(default=(), kw_only=True)
    fit_tables: tuple[tuple[CategoryTable, ...], ...] = field(default=(), kw_only=True)
    refit_inputs: tuple[Paged, Paged] | None = field(default=None, kw_only=True)

    def for_final_fit(self) -> "Dataset":
        """Return the dataset without folds, with the inputs that the saved model learns from."""
        training = self.seen_by(None)
        validation = self.validation
        if validation is not None and self.refit_inputs is not None:
            training = replace(training, inputs=self.refit_inputs[0])
            validation = replace(validation, inputs=self.refit_inputs[1])
        return replace(self, training=training, validation=validation, folds=None, fit_inputs=())

    @property
    def parts(self) -> list[Rows]:
        """The training rows, and the validation and test rows if there are any."""
        return [rows for rows in (self.training, self.validation, self.test) if rows is not None]

    @property
    def in_memory(self) -> bool:
        """Whether none of the rows had to be kept on disk."""
        return all(rows.in_memory for rows in self.parts)

    @property
    def target_names(self) -> tuple[str, ...]:
        """The names of the table's columns that are predicted."""
        return self.encoding.targets

    @property
    def baseline_description(self) -> str:
        """What the baseline is, in words that can follow "better than"."""
        constant = "the commonest class" if self.task == "classification" else "the mean"
        return f"predicting {constant}"

    def baseline_losses(self, part: str) -> list[Losses]:
        """Return the losses to beat, on each fold of "validation" or on the "test" rows.

        The baseline predicts the training mean, or the commonest class.
        """
        if part == "test":
            return baseline_losses(self, self.test, self.test_scoring)
        return baseline_losses(self, self.validation, self.scoring)

    def with_class_weights(self, class_weights: Floats) -> "Dataset":
        """Return a copy that trains with these (classes,) weights.

        The validation rows are weighted too, because a final refit may learn from them.
        """
        validation = self.validation
        if validation is not None:
            validation = with_class_weights(validation, class_weights, self.budget)
        training = with_class_weights(self.training, class_weights, self.budget)
        return replace(self, training=training, validation=validation, class_weights=class_weights)
