"""The sizes of an experiment that decide whether a rival is run on it."""

from dataclasses import dataclass

from elmctl.studies.experiment import Experiment
from elmctl.studies.rivals.splits import split_count


@dataclass(frozen=True)
class Sizes:
    """How much there is to learn from.

    Attributes
    ----------
    rows
        The training and validation rows together.
    inputs, outputs
        The numbers of encoded inputs, and of targets or classes.
    splits
        How many times each setting is fitted: once for a hold-out, or once for each fold.
    has_classes
        Whether the task is classification.
    """

    rows: int
    inputs: int
    outputs: int
    splits: int
    has_classes: bool

    @classmethod
    def from_experiment(cls, experiment: Experiment) -> "Sizes":
        dataset = experiment.dataset
        test = experiment.config.data.test
        rows = sum(len(part) for part in dataset.parts)
        if isinstance(test, float):
            # Where groups stay together, the true number of test rows differs between trials.
            rows = round(rows * (1 - test))
        elif dataset.test is not None:
            rows -= len(dataset.test)
        return cls(
            rows=rows,
            inputs=dataset.training.input_count,
            outputs=dataset.training.output_count,
            splits=split_count(experiment),
            has_classes=dataset.task == "classification",
        )

    @property
    def row_bytes(self) -> int:
        """The size of one copy of the rows' inputs and targets."""
        return 8 * self.rows * (self.inputs + self.outputs)


def rounded_limit(limit: float) -> int:
    """Round a limit down to two significant digits, so that 5,848.04 becomes 5,800."""
    whole = int(limit)
    unit = 10 ** max(0, len(str(whole)) - 2)
    return int(whole // unit * unit)
