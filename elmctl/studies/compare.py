"""One schedule on several engines, with the same rows, nodes and choices."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import Config
from elmctl.engines import ENGINES
from elmctl.errors import NumericalError
from elmctl.rows.workers import Workers
from elmctl.schedule.loop import Listener, Runner
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.selection import Selector
from elmctl.schedule.stepper import Choices, Workbench
from elmctl.storage.spill import SpillStore
from elmctl.studies.disagreement import Recalled, disagreements
from elmctl.studies.memory import require_memory
from elmctl.studies.run import Experiment, prepare, require_engine

REFERENCE = "direct"
TIMES = ("features_s", "update_s", "score_s", "total_s")


@dataclass
class Variant:
    name: str
    steps: list[Step] = field(default_factory=list)  # with median times
    disagreements: list[float] = field(default_factory=list)  # as far as the reference got
    selected: Step | None = None
    samples: dict[str, list[float]] = field(default_factory=dict)  # each time's sum, by repeat
    failure: str | None = None

    def seconds(self, time: str) -> float | None:
        return median(self.samples[time]) if self.samples and not self.failure else None


@dataclass(frozen=True)
class Comparison:
    variants: list[Variant]
    reference: Variant  # run for the disagreements even when it is not among the variants
    repeats: int
    tolerance: float

    def failures(self) -> list[Variant]:
        everyone = {variant.name: variant for variant in (*self.variants, self.reference)}
        return [variant for variant in everyone.values() if variant.failure]

    def beyond_tolerance(self) -> list[Variant]:
        held = [variant for variant in self.variants if ENGINES[variant.name].optimal]
        return [v for v in held if not all(d <= self.tolerance for d in v.disagreements)]


def _with_engine(config: Config, name: str) -> Config:
    return config.model_copy(update={"model": config.model.model_copy(update={"engine": name})})


def prepare_comparison(loaded: LoadedConfig, names: Sequence[str]) -> Experiment:
    """The experiment, once it is sure that every variant can run it."""
    experiment = prepare(replace(loaded, config=_with_engine(loaded.config, REFERENCE)))
    try:
        for name in names:
            require_engine(config := _with_engine(loaded.config, name))
            require_memory(config, experiment.plan, experiment.dataset)
    except SettingError as error:
        raise loaded.locate(error) from None
    return replace(experiment, config=loaded.config)


def compare_engines(
    experiment: Experiment,
    names: Sequence[str],
    repeats: int,
    tolerance: float,
    workers: Workers,
    on_pass: Callable[[str], None],
) -> Comparison:
    """The warm-up pass makes the data's choices and keeps the models; timed passes repeat them."""
    choices: Choices = {}
    variants = {name: Variant(name) for name in (REFERENCE, *names)}
    reference: list[Recalled] = []
    for variant in variants.values():
        on_pass(f"{variant.name}, warm-up")
        snapshots = _warm_up(experiment, variant, workers, choices)
        reference = snapshots if variant.name == REFERENCE else reference
        variant.disagreements = disagreements(experiment.dataset, snapshots, reference)

    passes: dict[str, list[list[Step]]] = {name: [] for name in names}
    for repeat in range(repeats):  # interleaved, so that a slow spell of the machine hits all alike
        for name in names:
            on_pass(f"{name}, repeat {repeat + 1}")
            if not variants[name].failure:
                passes[name].append(_timed_pass(experiment, name, workers, choices))
    for name in names:
        if passes[name]:
            _take_medians(variants[name], passes[name])
    return Comparison([variants[name] for name in names], variants[REFERENCE], repeats, tolerance)


def _one_pass(
    experiment: Experiment, name: str, workers: Workers, choices: Choices, listener: Listener
) -> None:
    config = _with_engine(experiment.config, name)
    gc.collect()
    bench = Workbench(config, experiment.plan, experiment.dataset, workers, choices)
    Runner(config.schedule, bench, listener).run()


def _warm_up(
    experiment: Experiment, variant: Variant, workers: Workers, choices: Choices
) -> list[Recalled]:
    snapshots, selector = list[Recalled](), Selector(experiment.config.select)
    store = SpillStore(experiment.dataset.budget.store / 2)

    def listener(step: Step, snapshot: Snapshot) -> None:
        variant.steps.append(step)
        read_out = snapshot.slots, snapshot.weights, snapshot.intercept
        snapshots.append(
            Recalled(snapshot.layer, store.keep(read_out, 2 * snapshot.weights.nbytes))
        )
        selector.offer(step, snapshot)

    try:
        _one_pass(experiment, variant.name, workers, choices, listener)
    except NumericalError as error:
        variant.failure = str(error)
    if choice := selector.choice():
        variant.selected = choice[0]
    return snapshots


def _timed_pass(
    experiment: Experiment, name: str, workers: Workers, choices: Choices
) -> list[Step]:
    steps: list[Step] = []
    _one_pass(experiment, name, workers, choices, lambda step, _: steps.append(step))
    return steps


def _take_medians(variant: Variant, passes: list[list[Step]]) -> None:
    variant.samples = {
        t: [sum(getattr(step, t) for step in steps) for steps in passes] for t in TIMES
    }
    variant.steps = [
        replace(step, **{t: median(getattr(again, t) for again in timed) for t in TIMES})
        for step, *timed in zip(variant.steps, *passes, strict=True)
    ]
