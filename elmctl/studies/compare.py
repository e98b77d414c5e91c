"""Runs one schedule on several engines, to compare their speed and their predictions.

All engines get the same rows and nodes. They also repeat the reference engine's choices, such as
which nodes to prune, so that rounding cannot send them down different paths.
"""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import Config
from elmctl.engines import ENGINES
from elmctl.engines.flops import StepSize
from elmctl.errors import NumericalError
from elmctl.rows.workers import Workers
from elmctl.schedule.loop import run_schedule
from elmctl.schedule.records import Snapshot, Step
from elmctl.schedule.replay import Script
from elmctl.schedule.setup import Setup
from elmctl.storage.spill import SpillStore
from elmctl.studies.assessment import fold_training_share
from elmctl.studies.disagreement import ModelsByFit, StepModel, measure_disagreements
from elmctl.studies.experiment import Experiment, prepare, require_engine
from elmctl.studies.memory import plan_memory, require_memory

# The other engines are measured against this one, which solves afresh at every step.
REFERENCE_ENGINE = "direct"
# These are the fields of a `Step` that hold times in seconds.
TIME_FIELDS = ("features_s", "update_s", "score_s", "total_s")


@dataclass
class Variant:
    """One engine's results in a comparison. They are filled in as the comparison goes on.

    Attributes
    ----------
    name
        The engine's name.
    steps
        Its steps. Their times are medians over the timed repeats, if it had any.
    disagreements
        The relative distance of its predictions from the reference engine's, for each step that
        both of them made.
    selected
        The step that the config's selection rule picks, if any is eligible.
    seconds_by_repeat
        For each name in `TIME_FIELDS`, the total seconds over all steps in each timed repeat.
    failure
        The message of the numerical error that stopped the engine, or None.
    flops
        The floating-point operations of the engine in all its steps, estimated by formula.
    """

    name: str
    steps: list[Step] = field(default_factory=list)
    disagreements: list[float] = field(default_factory=list)
    selected: Step | None = None
    seconds_by_repeat: dict[str, list[float]] = field(default_factory=dict)
    failure: str | None = None
    flops: float = 0.0

    def median_seconds(self, time_field: str) -> float | None:
        """Return the median over the repeats of a whole run's time, such as its "update_s".

        The result is None if the engine failed or was not timed.
        """
        if self.failure or not self.seconds_by_repeat:
            return None
        return median(self.seconds_by_repeat[time_field])


@dataclass(frozen=True)
class Comparison:
    """The results of running one schedule on several engines.

    Attributes
    ----------
    variants
        The results of the engines that the user asked for, in that order.
    reference
        The results of the reference engine. It always runs, but is timed only if it was asked for.
    repeats
        The number of timed runs of each engine.
    tolerance
        The largest acceptable relative distance from the reference engine's predictions.
    """

    variants: list[Variant]
    reference: Variant
    repeats: int
    tolerance: float

    def failed_variants(self) -> list[Variant]:
        """Return each engine that a numerical error stopped, including the reference, once."""
        by_name = {variant.name: variant for variant in (*self.variants, self.reference)}
        return [variant for variant in by_name.values() if variant.failure]

    def variants_beyond_tolerance(self) -> list[Variant]:
        """Return the engines whose predictions are too far from the reference's at some step.

        An engine that does not aim at the exact ridge solution is exempt. A distance of NaN counts
        as too far.
        """
        exact_variants = [variant for variant in self.variants if ENGINES[variant.name].optimal]
        return [
            variant
            for variant in exact_variants
            if not all(distance <= self.tolerance for distance in variant.disagreements)
        ]


def prepare_comparison(loaded: LoadedConfig, engine_names: Sequence[str]) -> Experiment:
    """Read the config's data, and check that each of the named engines can run its schedule.

    Raises
    ------
    InputError
        If the data is unusable, or an engine cannot do a step or would exceed the memory limit.
    """
    # The config's own engine takes no part, so its limitations must not refuse the comparison.
    experiment = prepare(replace(loaded, config=_with_engine(loaded.config, REFERENCE_ENGINE)))
    try:
        for name in engine_names:
            config = _with_engine(loaded.config, name)
            require_engine(config, experiment.plan)
            require_memory(config, experiment.plan, experiment.dataset)
    except SettingError as error:
        raise loaded.locate(error) from None
    return replace(experiment, config=loaded.config)


def _with_engine(config: Config, engine_name: str) -> Config:
    """Return a copy of the config with another `model.engine`."""
    model = config.model.model_copy(update={"engine": engine_name})
    return config.model_copy(update={"model": model})


def compare_engines(
    experiment: Experiment,
    engine_names: Sequence[str],
    repeats: int,
    tolerance: float,
    workers: Workers,
    on_run: Callable[[str], None],
) -> Comparison:
    """Run the schedule on each engine: once to warm up and check it, and then again to time it.

    Parameters
    ----------
    experiment
        The config and its data, from `prepare_comparison`.
    engine_names
        The engines to compare.
    repeats
        The number of timed runs of each engine. One that fails in its warm-up is not timed.
    tolerance
        The largest acceptable relative distance from the reference engine's predictions.
    workers
        The threads or the cluster that do the work.
    on_run
        Is called before each run with a label for a progress bar, such as "ldl, repeat 2".
    """
    variants = {name: Variant(name) for name in (REFERENCE_ENGINE, *engine_names)}
    setups = {name: _make_setup(experiment, name, workers) for name in variants}
    script = _warm_up_engines(experiment, variants, setups, on_run)

    timed_runs: dict[str, list[list[Step]]] = {name: [] for name in engine_names}
    # The engines take turns, so that a slow spell of the machine hits all of them alike.
    for repeat in range(repeats):
        for name in engine_names:
            on_run(f"{name}, repeat {repeat + 1}")
            if not variants[name].failure:
                timed_runs[name].append(_run_for_timing(experiment, setups[name], script))
    for name in engine_names:
        if timed_runs[name]:
            _record_times(variants[name], timed_runs[name])
    requested_variants = [variants[name] for name in engine_names]
    return Comparison(requested_variants, variants[REFERENCE_ENGINE], repeats, tolerance)


def _make_setup(experiment: Experiment, engine_name: str, workers: Workers) -> Setup:
    """Return what the experiment's schedule needs to run on this engine, with a memory plan."""
    config = _with_engine(experiment.config, engine_name)
    memory = plan_memory(config, experiment.plan, experiment.dataset)
    setup = replace(experiment, config=config, memory=memory).setup(workers)
    return replace(setup, times_engine=True)


def _warm_up_engines(
    experiment: Experiment,
    variants: Mapping[str, Variant],
    setups: Mapping[str, Setup],
    on_run: Callable[[str], None],
) -> Script:
    """Run each engine once, and fill in all of its results in `variants` except the timings.

    The reference engine must come first. It makes the choices that depend on the data, such as
    which nodes to prune, and the others repeat them. If it fails, an engine that gets further makes
    the remaining choices. Return the fullest record of choices, for the timed runs to repeat.
    """
    script = Script()
    reference_models: ModelsByFit = []
    for name, variant in variants.items():
        on_run(f"{name}, warm-up")
        models = _run_and_keep_models(experiment, variant, setups[name], script)
        if name == REFERENCE_ENGINE:
            reference_models = models
        variant.disagreements = measure_disagreements(experiment.dataset, models, reference_models)
        variant.flops = sum(map(ENGINES[name].flops, _step_sizes(experiment, variant.steps)))
        new_script = Script(variant.steps, complete=not variant.failure)
        script = max(script, new_script, key=lambda record: (record.complete, len(record.steps)))
    return script


def _run_and_keep_models(
    experiment: Experiment, variant: Variant, setup: Setup, script: Script
) -> ModelsByFit:
    """Run the schedule on one engine, and return each fit's model after every step.

    The run repeats the choices recorded in `script`. Its steps, its selected step and any numerical
    failure are written into `variant`.
    """
    models: ModelsByFit = [[] for _ in setup.sources]
    # Weights beyond this budget go to disk. The reference engine's store needs the other half.
    store = SpillStore(setup.rows.budget.store_bytes / 2)
    selector = experiment.selector()

    def record_step(step: Step, snapshot: Snapshot) -> None:
        """Keep a finished step with each fit's weights, and offer it for model selection."""
        variant.steps.append(step)
        for fit_models, read_out in zip(models, snapshot.read_outs, strict=True):
            arrays = (read_out.slots, read_out.weights, read_out.intercept)
            # Twice the size of the weights allows for the two smaller arrays.
            load_read_out = store.put_object(arrays, 2 * read_out.weights.nbytes)
            fit_models.append(StepModel(read_out.layer, load_read_out))
        selector.offer(step, snapshot)

    gc.collect()  # Free what the previous engine's run left behind.
    try:
        run_schedule(setup, experiment.schedule, record_step, script=script)
    except NumericalError as error:
        variant.failure = str(error)
    choice = selector.choice()
    if choice is not None:
        variant.selected = choice.step
    return models


def _step_sizes(experiment: Experiment, steps: Sequence[Step]) -> Iterator[StepSize]:
    """Yield the size of the engine's work in each step and each fit, for counting its flops.

    A size is the node counts before and after the step, and the numbers of rows and outputs. A
    `tune` step solves afresh, as if from no nodes, unless it changed nothing and so costs nothing.
    """
    dataset = experiment.dataset
    training_rows = len(dataset.training)
    rows_by_fit = [training_rows]
    if dataset.folds is not None:
        fold_rows = round(fold_training_share(experiment) * training_rows)
        rows_by_fit += [fold_rows] * experiment.config.validation.folds

    previous_nodes = 0
    previous_ridge = experiment.config.model.ridge
    for step in steps:
        starting_sizes = [] if step.nodes == previous_nodes else [previous_nodes]
        if step.tuned and (step.tuned.changes or step.ridge != previous_ridge):
            starting_sizes.append(0)
        for nodes_before in starting_sizes:
            for rows in rows_by_fit:
                yield StepSize(nodes_before, step.nodes, rows, dataset.encoding.outputs)
        previous_nodes = step.nodes
        previous_ridge = step.ridge


def _run_for_timing(experiment: Experiment, setup: Setup, script: Script) -> list[Step]:
    """Run the schedule with the choices in `script`, and return the steps with their times."""
    steps: list[Step] = []
    gc.collect()  # The garbage of earlier runs must not be collected on this run's time.
    run_schedule(setup, experiment.schedule, lambda step, _: steps.append(step), script=script)
    return steps


def _record_times(variant: Variant, timed_runs: list[list[Step]]) -> None:
    """Write the times of an engine's repeated runs, each a list of steps, into `variant`.

    It gets each run's total times, and each of its steps gets its median times over the runs.
    """
    for name in TIME_FIELDS:
        variant.seconds_by_repeat[name] = [
            sum(getattr(step, name) for step in run) for run in timed_runs
        ]
    variant.steps = [
        _with_median_times(step, repetitions)
        for step, *repetitions in zip(variant.steps, *timed_runs, strict=True)
    ]


def _with_median_times(step: Step, repetitions: Sequence[Step]) -> Step:
    """Return a copy of `step` whose times are the medians over timed repetitions of that step."""
    medians = {
        name: median(getattr(repetition, name) for repetition in repetitions)
        for name in TIME_FIELDS
    }
    return replace(step, **medians)
