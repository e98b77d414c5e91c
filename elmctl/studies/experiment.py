"""A config together with its data, checked and ready to run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from pathlib import Path

import pandas as pd

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import Config, Data, Select
from elmctl.data.build_dataset import build_dataset
from elmctl.data.dataset import Dataset
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.files import NoSuchFile
from elmctl.fitting.supply import node_sources
from elmctl.forecasting.dataset import build_forecast_dataset
from elmctl.forecasting.reading import read_training_series
from elmctl.globs import exists_or_matches, matching_files
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.rows.losses import Losses
from elmctl.rows.workers import Workers
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action, RepeatedAction
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.plan import SchedulePlan, resolve_schedule
from elmctl.schedule.selection import ErrorSelector, NoWorseSelector, Selector
from elmctl.schedule.setup import Setup
from elmctl.storage.allocator import return_freed_memory
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.studies.backend import require_backend
from elmctl.studies.memory import memory_notes, require_memory
from elmctl.targets.classes import costs_in_class_order
from elmctl.text import listed
from elmctl.validation.expected_error import Units
from elmctl.validation.held_out import HeldOutValidator
from elmctl.validation.leave_one_out import LeaveOneOutValidator
from elmctl.validation.scores import score_single_model

# This takes the data settings, the budget, and the columns of the groups and of the order.
ReadTrainingTable = Callable[
    [Data, MemoryBudget, int | str | None, int | str | None], TrainingTable
]


@dataclass(frozen=True)
class Experiment:
    """A config with its encoded rows and its memory plan. `prepare` makes one."""

    config: Config
    plan: SchedulePlan
    dataset: Dataset
    memory: MemoryPlan
    config_file: Path | None = None

    @cached_property
    def schedule(self) -> tuple[Action, ...]:
        """The entries to run. Those of `config` stay as written, and may say `grow: inputs`."""
        return resolve_schedule(self.config.schedule, self.dataset.encoding.width)

    @cached_property
    def data_files(self) -> list[Path]:
        """The files that the rows were read from. Arrays and DataFrames contribute none."""
        files = []
        for path in self.config.paths:
            if exists_or_matches(path):
                files += [Path(file) for file in matching_files(path)]
        return files

    @property
    def notes(self) -> list[str]:
        """A line for each guess made in reading, and for what the memory limit brings about."""
        return [*self.dataset.notes, *memory_notes(self.config, self.memory, self.dataset)]

    @cached_property
    def baseline_losses(self) -> list[Losses]:
        """The losses of the baseline, such as predicting the training mean, for each fold."""
        return self.dataset.baseline_losses("validation")

    @cached_property
    def baseline_error(self) -> float:
        """The validation error of the baseline."""
        return score_single_model(self.baseline_losses, self.dataset.scoring).error

    @cached_property
    def units(self) -> Units:
        """The groups of validated rows that are resampled to judge how noisy an error is."""
        shares = reduce(add, self.baseline_losses).unit_shares
        return Units(shares, seeded_generator(self.config.seed, RandomStream.RESAMPLING))

    def selector(self) -> Selector:
        """Return a new selector, which chooses the step to keep by the config's `select` rule."""
        select = self.config.select
        if select.rule == "no-worse":
            return NoWorseSelector(select.max_nodes, self.units.standard_error)
        return ErrorSelector(select.rule, select.max_nodes)

    def setup(self, workers: Workers) -> Setup:
        """Return all that the schedule loop needs, which knows nothing of configs or files."""
        config = self.config
        model = config.model
        dataset = self.dataset
        folds = 0 if dataset.folds is None else config.validation.folds
        sources = node_sources(
            dataset, folds, config.seed, model.intercept, config.draws_by_targets
        )
        return Setup(
            rows=dataset,
            sources=sources,
            validator=LeaveOneOutValidator
            if config.validation.method == "loo"
            else HeldOutValidator,
            metric=dataset.scoring,
            seed=config.seed,
            style=model.style,
            ridge=model.ridge,
            intercept=model.intercept,
            engine=ENGINES[model.engine],
            look_ahead=model.look_ahead,
            safeguards=model.safeguards,
            peak_nodes=self.plan.peak_nodes,
            memory=self.memory,
            workers=workers,
        )


def prepare(
    loaded: LoadedConfig,
    read_table: ReadTrainingTable = read_training_table,
    test_seed: int | None = None,
    frame: pd.DataFrame | None = None,
) -> Experiment:
    """Read, split and encode a config's data, and refuse whatever could not run on it.

    Parameters
    ----------
    read_table
        It supplies the table. By default that is read from the file under `data.path`.
    test_seed
        The seed of the test split, in place of the config's.
    frame
        For a forecast, a DataFrame to read in place of the file.

    Raises
    ------
    InputError
        If the data is at fault, or a setting does not suit the data, the engine or the memory.
    """
    config = loaded.config
    try:
        require_engine(config, loaded.plan)
        require_backend(config.compute)
        budget = MemoryBudget.from_limit(config.compute.memory_limit)
        dataset = read_dataset(config, budget, read_table, test_seed, frame)
        return_freed_memory()
        class_costs(config.select, dataset.encoding.labels)
        plan = loaded.plan_for_inputs(dataset.encoding.width)
        require_engine(config, plan)  # The number of inputs may have brought further steps.
        memory = require_memory(config, plan, dataset)
    except SettingError as error:
        raise loaded.locate(error) from None
    except NoSuchFile as error:
        raise InputError(f"{error} {_hint_for_moved_file(config)}".strip()) from None
    return Experiment(config, plan, dataset, memory, loaded.file)


def class_costs(select: Select, labels: Sequence[str] | None) -> tuple[float, ...]:
    """Return `select.costs` in the order of the classes, or raise a `SettingError`."""
    if select.costs is None:
        return ()
    try:
        return costs_in_class_order(select.costs, labels)
    except ValueError as error:
        raise SettingError(("select", "costs"), str(error)) from None


def read_dataset(
    config: Config,
    budget: MemoryBudget,
    read_table: ReadTrainingTable = read_training_table,
    test_seed: int | None = None,
    frame: pd.DataFrame | None = None,
) -> Dataset:
    """Read a config's table, and return its encoded rows. The arguments are those of `prepare`."""
    if config.forecast is not None:
        return build_forecast_dataset(config, read_training_series(config, budget, frame), budget)
    table = read_table(config.data, budget, config.validation.group, config.validation.order)
    return build_dataset(config, table, budget, test_seed)


def _hint_for_moved_file(config: Config) -> str:
    """Return advice on how to point at the first of a config's files that is not there, if any.

    A run folder's config holds absolute paths, which break when the data is moved.
    """
    paths = {
        "data.path": config.data.path,
        "validation.path": config.validation.path,
        "data.test": config.data.test,
    }
    for key, path in paths.items():
        if isinstance(path, str) and not exists_or_matches(path):
            return f"If it has moved, add --set {key}=PATH."
    return ""


def require_engine(config: Config, plan: SchedulePlan) -> None:
    """Raise a `SettingError` if the config asks for something that its engine cannot do."""
    name = config.model.engine
    if ENGINES[name].reads_factor:
        _refuse_normal_equations(config)
    if not ENGINES[name].grows_only:
        return
    full_engines = listed(
        other for other, kind in ENGINES.items() if not (kind.grows_only or kind.reads_factor)
    )
    remedy = f"Leave that out, or keep to the engines {full_engines}."
    if plan.non_growth_by_entry:
        index, operation = next(iter(plan.non_growth_by_entry.items()))
        raise SettingError(("schedule", index), f"{name} cannot {operation}. {remedy}")
    if config.validation.method == "loo":
        raise SettingError(("validation", "method"), f"{name} cannot do leave-one-out. {remedy}")


def _refuse_normal_equations(config: Config) -> None:
    """Raise a `SettingError` for the first setting that needs the normal equations solved."""

    def refusal(operation: str, remedy: str) -> str:
        return (
            f"{config.model.engine} cannot {operation}, which needs the normal equations. "
            f"{remedy}, or use the engine ldl with a ridge."
        )

    for index, action in enumerate(config.schedule):
        if isinstance(action, Grow) and action.candidates:
            message = refusal("choose among candidates", "Leave that out")
            raise SettingError(("schedule", index, "candidates"), message)
        if isinstance(action, RepeatedAction) and action.retune:
            message = refusal("retune", "Use a tune entry")
            raise SettingError(("schedule", index, "retune"), message)
        if isinstance(action, Prune) and action.sees_targets and action.by != "magnitude":
            message = refusal("prune by saliency", "Set by to magnitude, random or newest")
            raise SettingError(("schedule", index), message)
    if config.validation.method == "loo":
        message = refusal("do leave-one-out", "Use holdout or kfold")
        raise SettingError(("validation", "method"), message)
    if config.select.updatable:
        message = refusal("keep a model updatable", "Leave that out")
        raise SettingError(("select", "updatable"), message)
