"""A whole run: the schedule, the selected model and its test error."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.errors import ElmctlError, InputError
from elmctl.fitting.folds import Folds
from elmctl.fitting.fresh import fitted_network
from elmctl.fitting.sums import Sums
from elmctl.fitting.system import RidgeSystem
from elmctl.model.fitted import FittedModel
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.workers import Workers
from elmctl.schedule.loop import run_schedule
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import PastModel
from elmctl.studies.assessment import Assessment, assess
from elmctl.studies.diagnostics import Diagnosis, diagnose
from elmctl.studies.experiment import Experiment
from elmctl.validation.baseline import baseline_losses
from elmctl.validation.predictions import HeldOutPredictions
from elmctl.validation.scores import network_score, single_score


@dataclass
class Outcome:
    baseline_error: float
    threads: int
    steps: list[Step] = field(default_factory=list)
    selected: Step | None = None
    model: FittedModel | None = None
    held_out: HeldOutPredictions | None = None  # of the selected step
    assessment: Assessment | None = None
    diagnosis: Diagnosis | None = None
    refitted: bool = False
    sums: Sums | None = None  # of the model's rows, with `select.updatable`
    passes: int = 0  # over rows whose hidden outputs are not kept
    test_error: float | None = None
    test_se: float | None = None
    baseline_test_error: float | None = None
    failure: ElmctlError | KeyboardInterrupt | None = None  # what cut the run short

    @classmethod
    def before(cls, experiment: Experiment, workers: Workers) -> "Outcome":
        return cls(experiment.baseline_error, workers.threads)

    @property
    def total_s(self) -> float:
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
    earlier: Sequence[Step] = (),
    keeps_model: bool = True,
) -> Outcome:
    """Goes on after any `earlier` steps. A failure or Ctrl-C is returned, with what stands.

    A caller that `keeps_model` gets it with its probabilities or intervals.
    """
    config, dataset, setup = experiment.config, experiment.dataset, experiment.setup(workers)
    outcome = Outcome.before(experiment, workers)
    selector = experiment.selector()
    outcome.steps += earlier
    passes_before = workers.passes
    for step in earlier:
        selector.offer(step, PastModel(earlier, step.step, config.schedule, setup))

    def listener(step: Step, snapshot: Snapshot) -> None:
        on_step(step)
        outcome.steps.append(step)
        selector.offer(step, snapshot)

    try:
        with workers.lent():
            run_schedule(setup, config.schedule, listener, earlier)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure.with_traceback(None)  # which frees the hidden outputs
    choice = selector.choice()
    if choice and isinstance(choice[1], PastModel) and outcome.status == "interrupted":
        return outcome  # nobody wants to wait for a fit after Ctrl-C
    try:
        if choice:
            step, networks = choice[0], choice[1].networks()
            outcome.selected, outcome.model = step, _in_own_units(networks[0], dataset)
            outcome.held_out = HeldOutPredictions(dataset, networks, step.ridge, setup.intercept)
        if not outcome.failure:
            with workers.lent():
                _finish(outcome, experiment, workers, keeps_model and config.select.updatable)
                if keeps_model:
                    _diagnose(outcome, dataset, workers)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure
    outcome.passes = workers.passes - passes_before
    return outcome


def _finish(outcome: Outcome, experiment: Experiment, workers: Workers, keeps_sums: bool) -> None:
    """Assess the selected model, refit it if that is asked for, and score the test rows."""
    config, dataset = experiment.config, experiment.dataset
    if outcome.held_out is None or outcome.selected is None:
        smallest = min(step.nodes for step in outcome.steps)
        raise InputError(
            f"select.max_nodes is {config.select.max_nodes}, but the smallest model had {smallest} "
            "nodes. Raise it, or prune further."
        )
    network, metric = outcome.held_out.networks[0], dataset.scoring
    outcome.assessment = assess(experiment, outcome.steps, outcome.selected, outcome.held_out)
    refits = config.select.refit and dataset.validation is not None
    if refits or keeps_sums:
        system = final_system(config, dataset, network.layer, outcome.selected.ridge, workers)
        if refits:
            network = fitted_network(system, workers)
            outcome.model, outcome.refitted = _in_own_units(network, dataset), True
        else:
            system.admit(len(network.layer))
        if keeps_sums:
            outcome.sums = Sums.of(system, dataset.target_scales)
        del system
    if dataset.test is not None:
        score = network_score(network, dataset.test, metric, dataset.budget, workers)
        outcome.test_error, outcome.test_se = score.error, score.standard_error
        naive = baseline_losses(dataset, dataset.test, metric)
        outcome.baseline_test_error = single_score(naive, metric).error


def final_system(
    config: Config, dataset: Dataset, layer: HiddenLayer, ridge: float, workers: Workers
) -> RidgeSystem:
    """With the nodes staged, on the rows that the saved model learns from."""
    rows = replace(dataset, folds=None)  # in one group, which spares a copy of them
    folds = Folds.of(rows, config.model.intercept, config.select.refit)
    return RidgeSystem.fresh(layer, ridge, folds, workers)


def _diagnose(outcome: Outcome, dataset: Dataset, workers: Workers) -> None:
    assert outcome.model and outcome.held_out and outcome.selected
    model = replace(outcome.model, optimistic=outcome.selected.optimistic)
    # Leave-one-out takes a fresh factorisation, which a model at the edge of singular may not have.
    with suppress(NotPositiveDefinite):
        outcome.diagnosis = diagnose(dataset, model, outcome.held_out, workers)
        outcome.model = outcome.diagnosis.model


def _in_own_units(network: Network, dataset: Dataset) -> FittedModel:
    return FittedModel(network.scaled(dataset.target_scales), dataset.encoding)
