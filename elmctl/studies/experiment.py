"""A config together with its data, checked and ready to run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from pathlib import Path

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset, build_dataset
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.files import NoSuchFile
from elmctl.fitting.sources import node_sources
from elmctl.globs import is_there, matching_files
from elmctl.randomness import Stream, generator
from elmctl.rows.losses import Losses
from elmctl.rows.workers import Workers
from elmctl.schedule.plan import Plan
from elmctl.schedule.selection import ByError, NoWorse, Selector
from elmctl.schedule.setup import Setup
from elmctl.storage.allocator import return_freed_memory
from elmctl.storage.budget import Budget
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.studies.backend import require_backend
from elmctl.studies.memory import memory_notes, require_memory
from elmctl.text import listed
from elmctl.validation.baseline import baseline_losses
from elmctl.validation.expected_error import Units
from elmctl.validation.held_out import HeldOut
from elmctl.validation.leave_one_out import LeaveOneOut
from elmctl.validation.scores import single_score


@dataclass(frozen=True)
class Experiment:
    config: Config
    plan: Plan
    dataset: Dataset
    memory: MemoryPlan
    config_file: Path | None = None

    @cached_property
    def data_files(self) -> list[Path]:
        """Arrays and DataFrames have a name in the config, and no file."""
        paths = filter(is_there, self.config.paths)
        return [Path(file) for path in paths for file in matching_files(path)]

    @property
    def notes(self) -> list[str]:
        """A line for each guess made in reading, and for what the memory limit brings about."""
        return [*self.dataset.notes, *memory_notes(self.config, self.memory, self.dataset)]

    @cached_property
    def baseline_losses(self) -> list[Losses]:
        """Of predicting the training mean or the commonest class, by fold."""
        return baseline_losses(self.dataset, self.dataset.validation, self.dataset.scoring)

    @cached_property
    def baseline_error(self) -> float:
        return single_score(self.baseline_losses, self.dataset.scoring).error

    @cached_property
    def units(self) -> Units:
        """Of the validated rows."""
        shares = reduce(add, self.baseline_losses).unit_shares
        return Units(shares, generator(self.config.seed, Stream.RESAMPLING))

    def selector(self) -> Selector:
        select = self.config.select
        if select.rule == "no-worse":
            return NoWorse(select.max_nodes, self.units.standard_error)
        return ByError(select.rule, select.max_nodes)

    def setup(self, workers: Workers) -> Setup:
        config, model, dataset = self.config, self.config.model, self.dataset
        folds = 0 if dataset.folds is None else config.validation.folds
        sources = node_sources(
            dataset, folds, config.seed, model.intercept, config.draws_by_targets
        )
        return Setup(
            rows=dataset,
            sources=sources,
            validator=LeaveOneOut if config.validation.method == "loo" else HeldOut,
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
    read: Callable[..., TrainingTable] = read_training_table,
    test_seed: int | None = None,
) -> Experiment:
    """Read the data, and refuse whatever could not run on it."""
    config = loaded.config
    try:
        require_engine(config, loaded.plan)
        require_backend(config.compute)
        budget = Budget.of(config.compute.memory_limit)
        table = read(config.data, budget, config.validation.group, config.validation.order)
        dataset = build_dataset(config, table, budget, test_seed)
        del table
        return_freed_memory()
        memory = require_memory(config, loaded.plan, dataset)
    except SettingError as error:
        raise loaded.locate(error) from None
    except NoSuchFile as error:
        raise InputError(f"{error} {_if_moved(config)}".strip()) from None
    return Experiment(config, loaded.plan, dataset, memory, loaded.file)


def _if_moved(config: Config) -> str:
    """A run folder's config holds absolute paths, which a move leaves behind."""
    paths = {
        "data.path": config.data.path,
        "validation.path": config.validation.path,
        "data.test": config.data.test,
    }
    lost = [key for key, path in paths.items() if isinstance(path, str) and not is_there(path)]
    return f"If it has moved, add --set {lost[0]}=PATH." if lost else ""


def require_engine(config: Config, plan: Plan) -> None:
    """Refuse what the config's engine cannot do."""
    name = config.model.engine
    if not ENGINES[name].grows_only:
        return
    able = listed(other for other, kind in ENGINES.items() if not kind.grows_only)
    remedy = f"Leave that out, or keep to the engines {able}."
    for index, deed in plan.beyond_growth.items():
        raise SettingError(("schedule", index), f"{name} cannot {deed}. {remedy}")
    if config.validation.method == "loo":
        raise SettingError(("validation", "method"), f"{name} cannot do leave-one-out. {remedy}")
