"""One schedule on several engines, with the same rows, nodes and choices."""

import gc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import Config
from elmctl.engines import ENGINES
from elmctl.engines.flops import Update
from elmctl.errors import NumericalError
from elmctl.rows.workers import Workers
from elmctl.schedule.loop import run_schedule
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import Script
from elmctl.schedule.setup import Setup
from elmctl.storage.spill import SpillStore
from elmctl.studies.disagreement import ModelsByFit, StoredModel, disagreements
from elmctl.studies.experiment import Experiment, prepare, require_engine
from elmctl.studies.memory import plan_memory, require_memory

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
    flops: float = 0.0  # of the engine in its steps, by formula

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
            require_engine(config := _with_engine(loaded.config, name), experiment.plan)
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
    """The first warm-up makes the data's choices, and all later passes repeat them."""
    variants = {name: Variant(name) for name in (REFERENCE, *names)}
    setups = {name: _setup_for(experiment, name, workers) for name in variants}
    script, reference = Script(), ModelsByFit()
    for name, variant in variants.items():
        on_pass(f"{name}, warm-up")
        models = _warm_up(experiment, variant, setups[name], script)
        reference = models if name == REFERENCE else reference
        variant.disagreements = disagreements(experiment.dataset, models, reference)
        variant.flops = sum(map(ENGINES[name].flops, _updates(experiment, variant.steps)))
        own = Script(variant.steps, complete=not variant.failure)
        script = max(script, own, key=lambda script: (script.complete, len(script.steps)))

    passes: dict[str, list[list[Step]]] = {name: [] for name in names}
    for repeat in range(repeats):  # interleaved, so that a slow spell of the machine hits all alike
        for name in names:
            on_pass(f"{name}, repeat {repeat + 1}")
            if not variants[name].failure:
                passes[name].append(_timed_pass(experiment.config, setups[name], script))
    for name in names:
        if passes[name]:
            _take_medians(variants[name], passes[name])
    return Comparison([variants[name] for name in names], variants[REFERENCE], repeats, tolerance)


def _setup_for(experiment: Experiment, name: str, workers: Workers) -> Setup:
    config = _with_engine(experiment.config, name)
    memory = plan_memory(config, experiment.plan, experiment.dataset)
    return replace(experiment, config=config, memory=memory).setup(workers)


def _warm_up(experiment: Experiment, variant: Variant, setup: Setup, script: Script) -> ModelsByFit:
    """Fills in the variant's steps, and returns the models after each."""
    models: ModelsByFit = [[] for _ in setup.sources]
    store = SpillStore(setup.rows.budget.store / 2)
    selector = experiment.selector()

    def listener(step: Step, snapshot: Snapshot) -> None:
        variant.steps.append(step)
        for own, fit in zip(models, snapshot.read_outs, strict=True):
            arrays = store.keep((fit.slots, fit.weights, fit.intercept), 2 * fit.weights.nbytes)
            own.append(StoredModel(fit.layer, arrays))
        selector.offer(step, snapshot)

    gc.collect()
    try:
        run_schedule(setup, experiment.config.schedule, listener, script=script)
    except NumericalError as error:
        variant.failure = str(error)
    if choice := selector.choice():
        variant.selected = choice[0]
    return models


def _updates(experiment: Experiment, steps: Sequence[Step]) -> Iterator[Update]:
    """What these steps asked of the engine of each fit."""
    dataset, nodes, ridge = experiment.dataset, 0, experiment.config.model.ridge
    shares, folds = [1.0], experiment.config.validation.folds
    if dataset.folds is not None:
        shares += [0.5 if dataset.forward else 1 - 1 / folds] * folds
    for step in steps:
        if not step.tuned or step.tuned.changes or step.ridge != ridge:
            for share in shares:
                before, rows = 0 if step.tuned else nodes, round(share * len(dataset.training))
                yield Update(before, step.nodes, rows, dataset.encoding.outputs)
        nodes, ridge = step.nodes, step.ridge


def _timed_pass(config: Config, setup: Setup, script: Script) -> list[Step]:
    steps: list[Step] = []
    gc.collect()
    run_schedule(setup, config.schedule, lambda step, _: steps.append(step), script=script)
    return steps


def _take_medians(variant: Variant, passes: list[list[Step]]) -> None:
    variant.samples = {
        t: [sum(getattr(step, t) for step in steps) for steps in passes] for t in TIMES
    }
    variant.steps = [
        replace(step, **{t: median(getattr(again, t) for again in timed) for t in TIMES})
        for step, *timed in zip(variant.steps, *passes, strict=True)
    ]
