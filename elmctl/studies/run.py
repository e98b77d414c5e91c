"""A whole run: the schedule, the selected model and its test error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.plan import Plan
from elmctl.config.schema import Config, Grow
from elmctl.data.dataset import Dataset, build_dataset
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.engines import ENGINES
from elmctl.errors import ElmctlError, InputError
from elmctl.fitting.fresh import refitted
from elmctl.model.fitted import FittedModel
from elmctl.rows.workers import Workers
from elmctl.schedule.loop import Listener, Runner
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import PastModel, Standing
from elmctl.schedule.selection import Selector
from elmctl.schedule.stepper import Workbench
from elmctl.storage.allocator import return_freed_memory
from elmctl.storage.budget import Budget
from elmctl.studies.backend import require_backend
from elmctl.studies.diagnostics import diagnostics_on_test, validation_diagnostics
from elmctl.studies.memory import MemoryPlan, memory_notes, require_memory
from elmctl.text import listed
from elmctl.validation.baseline import baseline_error
from elmctl.validation.held_out import network_error


@dataclass(frozen=True)
class Experiment:
    """A config that has passed every check, and its data."""

    config: Config
    plan: Plan
    dataset: Dataset
    memory: MemoryPlan

    @property
    def notes(self) -> list[str]:
        """A line for each guess made in reading, and for what the memory limit brings about."""
        return [
            *self.dataset.notes,
            *memory_notes(self.config, self.memory, self.dataset),
        ]

    @cached_property
    def baseline_error(self) -> float:
        return baseline_error(self.dataset, self.dataset.validation)


def prepare(
    loaded: LoadedConfig,
    read: Callable[..., TrainingTable] = read_training_table,
    test_seed: int | None = None,
) -> Experiment:
    try:
        require_engine(loaded.config)
        require_backend(loaded.config.compute)
        budget = Budget.of(loaded.config.compute.memory_limit)
        survey = read(loaded.config.data, budget, loaded.config.validation.group)
        dataset = build_dataset(loaded.config, survey, budget, test_seed)
        del survey
        return_freed_memory()
        memory = require_memory(loaded.config, loaded.plan, dataset)
    except SettingError as error:
        raise loaded.locate(error) from None
    return Experiment(loaded.config, loaded.plan, dataset, memory)


def require_engine(config: Config) -> None:
    """Refuse what the config's engine cannot do."""
    name = config.model.engine
    if not ENGINES[name].grows_only:
        return
    able = listed(other for other, kind in ENGINES.items() if not kind.grows_only)
    remedy = f"Leave that out, or keep to the engines {able}."
    for index, entry in enumerate(config.schedule):
        if not isinstance(entry, Grow) or entry.candidates:
            action = (
                "choose among candidates"
                if isinstance(entry, Grow)
                else type(entry).__name__.lower()
            )
            raise SettingError(("schedule", index), f"{name} cannot {action}. {remedy}")
    if config.validation.method == "loo":
        raise SettingError(("validation", "method"), f"{name} cannot do leave-one-out. {remedy}")


@dataclass
class Outcome:
    baseline_error: float
    threads: int
    steps: list[Step] = field(default_factory=list)
    selected: Step | None = None
    model: FittedModel | None = None
    refitted: bool = False
    passes: int = 0  # over rows whose hidden outputs are not kept
    test_error: float | None = None
    baseline_test_error: float | None = None
    diagnostics: dict[str, Any] | None = None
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
) -> Outcome:
    """Goes on after any `earlier` steps. A failure or Ctrl-C is returned, with what stands."""
    config, dataset = experiment.config, experiment.dataset
    outcome, selector = Outcome.before(experiment, workers), Selector(config.select)
    outcome.steps += earlier
    passes_before = workers.passes
    for step in earlier:
        selector.offer(step, PastModel(earlier, step.step, config, dataset, workers))

    def listener(step: Step, snapshot: Snapshot) -> None:
        on_step(step)
        outcome.steps.append(step)
        selector.offer(step, snapshot)

    try:
        _run_schedule(experiment, workers, listener, earlier)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure.with_traceback(None)
    choice = selector.choice()
    if choice and isinstance(choice[1], PastModel) and outcome.status == "interrupted":
        return outcome  # nobody wants to wait for a fit after Ctrl-C
    try:
        if choice:
            networks = choice[1].networks()
            outcome.selected, outcome.model = choice[0], FittedModel(networks[0], dataset.encoding)
            if dataset.test is None and not outcome.failure:
                outcome.diagnostics = validation_diagnostics(dataset, networks)
        if not outcome.failure:
            _finish(outcome, experiment, workers)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure
    outcome.passes = workers.passes - passes_before
    return outcome


def _run_schedule(
    experiment: Experiment, workers: Workers, listener: Listener, earlier: Sequence[Step]
) -> None:
    """A function of its own, so that the hidden outputs are freed before a refit."""
    config = experiment.config
    bench = Workbench(config, experiment.plan, experiment.dataset, workers, {})
    if earlier:
        bench.restore(Standing.after(earlier, config))
    Runner(config.schedule, bench, listener).run(earlier)


def _finish(outcome: Outcome, experiment: Experiment, workers: Workers) -> None:
    config, dataset = experiment.config, experiment.dataset
    if outcome.model is None or outcome.selected is None:
        smallest = min(step.nodes for step in outcome.steps)
        raise InputError(
            f"select.max_nodes is {config.select.max_nodes}, but the smallest model had {smallest} "
            "nodes. Raise it, or prune further."
        )
    if config.select.refit and dataset.validation is not None:
        layer, ridge = outcome.model.network.layer, outcome.selected.ridge
        network = refitted(layer, ridge, config.model.intercept, dataset, workers)
        outcome.model, outcome.refitted = FittedModel(network, dataset.encoding), True
    if dataset.test is not None:
        network = outcome.model.network
        outcome.test_error = network_error(network, dataset.test, dataset, workers)
        outcome.diagnostics = diagnostics_on_test(dataset, dataset.test, network)
        outcome.baseline_test_error = baseline_error(dataset, dataset.test)
