"""A whole run: following the schedule, selecting a model, and finishing and judging that model."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from elmctl.arrays import Floats
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES, one_step_solver
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.errors import ElmctlError, InputError
from elmctl.fitting.fit import fit_network
from elmctl.fitting.folds import Folds
from elmctl.fitting.sums import SufficientStatistics
from elmctl.fitting.system import RidgeSystem
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.model.fitted import FittedModel
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.workers import Workers
from elmctl.schedule.loop import run_schedule
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import PastModel
from elmctl.studies.assessment import Assessment, assess_model
from elmctl.studies.calibrate import calibrate_model, sample_validated_rows, with_background
from elmctl.studies.diagnostics import Diagnosis, diagnose
from elmctl.studies.experiment import Experiment, class_costs
from elmctl.studies.forecast_diagnostics import diagnose_forecast
from elmctl.studies.tracing import Trace
from elmctl.validation.predictions import HeldOutPredictions
from elmctl.validation.scores import score_network, score_single_model


@dataclass
class Outcome:
    """What a run has produced. It is filled in as the run goes, so a failure leaves a part of it.

    Attributes
    ----------
    baseline_error, baseline_test_error
        The error of predicting the mean or the commonest class, in validation and on the test rows.
    threads
        The number of threads that the run used.
    steps, selected
        The steps that were made, and the one whose model is saved.
    model
        The selected model, in the targets' original units.
    held_out
        The selected step's predictions for the validated rows.
    assessment
        The error that is to be expected on new rows.
    diagnosis
        The model's metrics, and what the report shows of it.
    refitted
        Whether the model was fitted again with the held-out rows added.
    sums
        The sums of the rows that the model learnt, if `select.updatable` asks to keep them.
    passes
        The number of passes over rows whose hidden outputs are not kept in memory.
    test_error, test_se
        The model's error on the test rows, and its standard error.
    traces
        The rows behind the "validation" and "test" errors. Only a run with a folder has them.
    failure
        What cut the run short, if anything did.
    """

    baseline_error: float
    threads: int
    steps: list[Step] = field(default_factory=list)
    selected: Step | None = None
    model: FittedModel | None = None
    held_out: HeldOutPredictions | None = None
    assessment: Assessment | None = None
    diagnosis: Diagnosis | None = None
    refitted: bool = False
    sums: SufficientStatistics | None = None
    passes: int = 0
    test_error: float | None = None
    test_se: float | None = None
    baseline_test_error: float | None = None
    traces: dict[str, Trace] = field(default_factory=dict)
    failure: ElmctlError | KeyboardInterrupt | None = None

    @classmethod
    def before(cls, experiment: Experiment, workers: Workers) -> "Outcome":
        """Return the outcome of a run that has not made any step yet."""
        return cls(experiment.baseline_error, workers.thread_count)

    @property
    def total_s(self) -> float:
        """The seconds that all steps took."""
        return sum(step.total_s for step in self.steps)

    @property
    def status(self) -> str:
        if isinstance(self.failure, KeyboardInterrupt):
            return "interrupted"
        return "failed" if self.failure else "complete"


def run_experiment(
    experiment: Experiment,
    workers: Workers,
    on_step: Callable[[Step], None] = lambda step: None,
    earlier_steps: Sequence[Step] = (),
    keeps_model: bool = True,
) -> Outcome:
    """Follow an experiment's schedule, then select a model and judge it.

    Parameters
    ----------
    on_step
        It is called with each step as soon as that is scored.
    earlier_steps
        The steps of an interrupted run, after which this one goes on.
    keeps_model
        Whether the caller wants the model, and not only its errors. If so, the model is calibrated
        and diagnosed.

    Returns
    -------
    Outcome
        A failure or Ctrl-C is not raised, but returned in it beside the results up to then.
    """
    config = experiment.config
    dataset = experiment.dataset
    setup = experiment.setup(workers)
    outcome = Outcome.before(experiment, workers)
    selector = experiment.selector()
    outcome.steps += earlier_steps
    passes_before = workers.pass_count
    for step in earlier_steps:
        selector.offer(step, PastModel(earlier_steps, step.step, experiment.schedule, setup))

    # Under leave-one-out, this holds the leverages of the latest step that was selected as it came.
    slacks_by_step: dict[int, Floats] = {}

    def record_step(step: Step, snapshot: Snapshot) -> None:
        on_step(step)
        outcome.steps.append(step)
        selector.offer(step, Snapshot(snapshot.read_outs))
        if snapshot.row_slacks is not None and (best := selector.choice()) and best.step is step:
            slacks_by_step.clear()
            slacks_by_step[step.step] = snapshot.row_slacks

    try:
        with workers.lend():
            run_schedule(setup, experiment.schedule, record_step, earlier_steps)
    except (ElmctlError, KeyboardInterrupt) as failure:
        # The traceback's frames would keep the hidden outputs in memory.
        outcome.failure = failure.with_traceback(None)
    choice = selector.choice()
    if choice and isinstance(choice[1], PastModel) and outcome.status == "interrupted":
        return outcome  # That model would need a fit, and nobody wants to wait after Ctrl-C.
    try:
        if choice:
            step, models = choice
            networks = models.networks()
            outcome.selected = step
            outcome.model = _as_model(networks[0], dataset)
            outcome.held_out = HeldOutPredictions(
                dataset, networks, step.ridge, setup.intercept, slacks_by_step.get(step.step)
            )
        if not outcome.failure:
            with workers.lend():
                _finish(outcome, experiment, workers, keeps_model and config.select.updatable)
                if keeps_model:
                    _calibrate_and_diagnose(outcome, experiment, workers)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure
    outcome.passes = workers.pass_count - passes_before
    return outcome


def _finish(outcome: Outcome, experiment: Experiment, workers: Workers, keeps_sums: bool) -> None:
    """Assess the selected model, refit it if that is asked for, and score the test rows."""
    config = experiment.config
    dataset = experiment.dataset
    if outcome.held_out is None or outcome.selected is None:
        smallest = min(step.nodes for step in outcome.steps)
        raise InputError(
            f"select.max_nodes is {config.select.max_nodes}, but the smallest model had {smallest} "
            "nodes. Raise it, or prune further."
        )
    outcome.assessment = assess_model(experiment, outcome.steps, outcome.selected, outcome.held_out)

    network = outcome.held_out.networks[0]
    refits = config.select.refit and dataset.validation is not None
    if refits or keeps_sums:
        system = final_system(config, dataset, network.layer, outcome.selected.ridge, workers)
        if refits:
            solver = one_step_solver(ENGINES[config.model.engine])
            network = fit_network(system, workers, solver)
            outcome.model = _as_model(network, dataset)
            outcome.refitted = True
        else:
            system.admit(len(network.layer))
        if keeps_sums:
            sums = SufficientStatistics.from_system(system)
            outcome.sums = dataset.target_scaling.unscale_sums(sums)
        del system  # Its memory is needed for the test rows.

    if dataset.test is not None:
        metric = dataset.test_scoring
        score = score_network(network, dataset.test, metric, dataset.budget, workers)
        outcome.test_error = score.error
        outcome.test_se = score.standard_error
        naive_losses = dataset.baseline_losses("test")
        outcome.baseline_test_error = score_single_model(naive_losses, metric).error


def final_system(
    config: Config, dataset: Dataset, layer: HiddenLayer, ridge: float, workers: Workers
) -> RidgeSystem:
    """Return the normal equations of a hidden layer on all rows that the saved model learns from.

    Those include the hold-out if `select.refit` is on. The nodes are staged, and not yet admitted.
    """
    folds = Folds.from_rows(dataset.for_final_fit(), config.model.intercept, config.select.refit)
    return RidgeSystem.from_layer(layer, ridge, folds, workers)


def _calibrate_and_diagnose(outcome: Outcome, experiment: Experiment, workers: Workers) -> None:
    """Give the selected model its probabilities or intervals, and measure it for the report."""
    assert outcome.model and outcome.held_out and outcome.selected
    dataset = experiment.dataset
    costs = class_costs(experiment.config.select, dataset.encoding.labels)
    # Leave-one-out predictions need a fresh factorisation, which fails for a model at the edge of
    # singular. Such a model is still saved, without calibration.
    with suppress(NotPositiveDefinite):
        validated = sample_validated_rows(dataset, outcome.held_out)
        model = calibrate_model(
            outcome.model, dataset, validated, outcome.selected.optimistic, costs
        )
        if isinstance(dataset, ForecastDataset):
            outcome.diagnosis = diagnose_forecast(dataset, model, outcome.held_out, workers)
        else:
            model = with_background(model, dataset.training)
            outcome.diagnosis = diagnose(dataset, model, validated, outcome.held_out, workers)
        outcome.model = model


def _as_model(network: Network, dataset: Dataset) -> FittedModel:
    """Wrap a network of the run, whose targets may be scaled, as a model in the original units."""
    network = dataset.target_scaling.unscale_network(network)
    return FittedModel.uncalibrated(network, dataset.encoding)
