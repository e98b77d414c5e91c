"""A whole run: the schedule, the selected model and its test error."""

from collections.abc import Callable
from dataclasses import dataclass, field

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.plan import Plan
from elmctl.config.schema import Config, Grow
from elmctl.data.dataset import Dataset, build_dataset
from elmctl.data.survey import Survey, survey_file
from elmctl.engines import ENGINES
from elmctl.errors import ElmctlError, InputError
from elmctl.experiment.memory import MemoryEstimate, require_memory
from elmctl.experiment.records import Snapshot, Step
from elmctl.experiment.runner import Runner
from elmctl.experiment.scoring import baseline_error, score_of
from elmctl.experiment.scratch import refitted
from elmctl.experiment.selection import Selector
from elmctl.experiment.workbench import Workbench
from elmctl.model.fitted import FittedModel
from elmctl.rows.workers import Workers
from elmctl.text import listed


@dataclass(frozen=True)
class Experiment:
    """A config that has passed every check, and its data."""

    config: Config
    plan: Plan
    dataset: Dataset
    memory: MemoryEstimate


def prepare(
    loaded: LoadedConfig, read: Callable[..., Survey] = survey_file, test_seed: int | None = None
) -> Experiment:
    try:
        require_engine(loaded.config)
        survey = read(loaded.config.data, loaded.config.validation.group)
        dataset = build_dataset(loaded.config, survey, test_seed)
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
    test_error: float | None = None
    baseline_test_error: float | None = None
    tuned_edges: tuple[str, ...] = ()
    failure: ElmctlError | KeyboardInterrupt | None = None  # what cut the run short

    @property
    def status(self) -> str:
        if isinstance(self.failure, KeyboardInterrupt):
            return "interrupted"
        return "failed" if self.failure else "complete"


def run_experiment(
    experiment: Experiment, workers: Workers, on_step: Callable[[Step], None]
) -> Outcome:
    """A failure or Ctrl-C is returned, with the steps and the best model up to it."""
    config, dataset = experiment.config, experiment.dataset
    outcome = Outcome(baseline_error(dataset, dataset.validation), workers.threads)
    selector = Selector(config.select)

    def listener(step: Step, snapshot: Snapshot) -> None:
        outcome.steps.append(step)
        selector.offer(step, snapshot)
        on_step(step)

    try:
        try:
            outcome.tuned_edges = _run_schedule(experiment, workers, listener)
        finally:
            if choice := selector.choice():
                outcome.selected = choice[0]
                outcome.model = FittedModel(choice[1].network(), dataset.encoding)
        _finish(outcome, experiment, workers)
    except (ElmctlError, KeyboardInterrupt) as failure:
        outcome.failure = failure
    return outcome


def _run_schedule(
    experiment: Experiment, workers: Workers, listener: Callable[[Step, Snapshot], None]
) -> tuple[str, ...]:
    """A function of its own, so that the hidden outputs are freed before a refit."""
    bench = Workbench(experiment.config, experiment.plan, experiment.dataset, workers, {})
    Runner(experiment.config.schedule, bench, listener).run()
    return bench.tuned.edges if bench.tuned else ()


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
        outputs = outcome.model.network.outputs(dataset.test.inputs)
        outcome.test_error = score_of(outputs, dataset.test, dataset.metric).error
        outcome.baseline_test_error = baseline_error(dataset, dataset.test)
