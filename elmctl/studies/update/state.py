"""What a model needs, beside itself, to take in new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.fitting.sums import SufficientStatistics
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.model.fitted import FittedModel
from elmctl.nodes.network import Network
from elmctl.studies.update.far_targets import target_extremes
from elmctl.studies.update.repeats import LearntRows
from elmctl.studies.update.tails import SeriesTail
from elmctl.targets.classes import ClassTargets
from elmctl.targets.monitor import CalibrationMonitor
from elmctl.targets.scaling import TargetScaling


@dataclass(frozen=True, eq=False)
class UpdateState:
    """What stands in for a model's training rows. Its size does not grow with their number.

    Attributes
    ----------
    sums
        The means and cross-products of the learnt rows, in the targets' original units.
    class_weights
        (classes,) The weights that the run gave the classes, if any. New rows get the same.
    target_scaling
        The scaling under which the run measured its errors.
    monitor
        The running test of the model's probabilities or intervals. A model that is built by hand
        has none, and is never calibrated.
    learnt
        The record by which repeats of learnt rows are recognised.
    target_extremes
        (2, outputs) The least and the greatest learnt targets of a regression, by which far ones
        are recognised. The states of earlier releases lack them.
    tails
        For a forecasting model, the latest values of each series.
    """

    sums: SufficientStatistics
    class_weights: Floats | None
    target_scaling: TargetScaling
    monitor: CalibrationMonitor | None
    learnt: LearntRows
    target_extremes: Floats | None = None
    tails: tuple[SeriesTail, ...] = ()

    @classmethod
    def from_run(
        cls, model: FittedModel, sums: SufficientStatistics, config: Config, dataset: Dataset
    ) -> "UpdateState":
        """Return the state of a model that a run has just fitted to this dataset."""
        fingerprints = dataset.fingerprints
        learnt = LearntRows.from_rows(dataset.training, fingerprints["data"])
        if config.select.refit and dataset.validation is not None:
            learnt = learnt.including(dataset.validation, fingerprints.get("validation", set()))
        # A calibration that is missing or too confident counts as resting on no rows, so that the
        # first new rows replace it.
        calibration_size = 0
        if model.targets.is_calibrated and not model.targets.optimistic:
            calibration_size = len(dataset.validation or dataset.training)
        monitor = CalibrationMonitor.start(model.targets, calibration_size)
        scaling = dataset.target_scaling
        extremes = None
        if dataset.task == "regression":
            extremes = target_extremes(dataset.training)
            if dataset.validation is not None:
                extremes = target_extremes(dataset.validation, extremes)
            extremes = scaling.unscale(extremes)
        tails: tuple[SeriesTail, ...] = ()
        if isinstance(dataset, ForecastDataset):
            tails = tuple(SeriesTail.from_run(each, dataset.encoding) for each in dataset.histories)
        return cls(sums, dataset.class_weights, scaling, monitor, learnt, extremes, tails)


def add_classes(
    model: FittedModel,
    state: UpdateState,
    labels: Sequence[str],
    stated_weights: Mapping[str, float],
) -> tuple[FittedModel, UpdateState]:
    """Give a classifier an output for each of these classes, which no learnt row has had.

    Their one-hot targets have all been 0, so their sums and output weights start at 0. If classes
    are weighted, a new one without a stated weight gets the largest, which is the rarest class's.
    """
    assert isinstance(model.targets, ClassTargets)

    def padded(by_class: Floats) -> Floats:
        """Append a zero for each new class along the last axis."""
        padding = [(0, 0)] * (by_class.ndim - 1) + [(0, len(labels))]
        return np.pad(by_class, padding)

    targets = model.targets.with_more_classes(labels)
    network = model.network
    model = FittedModel(
        network=Network(network.layer, padded(network.output_weights), padded(network.intercept)),
        encoding=model.encoding.model_copy(update={"labels": targets.labels}),
        targets=targets,
        background=model.background,
    )
    class_weights = state.class_weights
    if class_weights is not None:
        new_weights = [stated_weights.get(label, class_weights.max()) for label in labels]
        class_weights = np.append(class_weights, new_weights)
    sums = state.sums
    hashed_outputs = state.learnt.hashed_outputs or len(sums.target_means)
    state = UpdateState(
        sums=replace(sums, target_means=padded(sums.target_means), cross=padded(sums.cross)),
        class_weights=class_weights,
        target_scaling=TargetScaling.identity(len(targets.labels)),
        monitor=CalibrationMonitor.start(targets, 0),
        learnt=replace(state.learnt, hashed_outputs=hashed_outputs),
    )
    return model, state
