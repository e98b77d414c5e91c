"""Plans and makes the runs of a sweep: every combination of data set, setting and seed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.overrides import Override
from elmctl.data.dataset import Dataset
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.errors import ElmctlError, InputError
from elmctl.files import format_path
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.rows.workers import Workers
from elmctl.studies.experiment import Experiment, prepare
from elmctl.studies.recipe.overrides import recipe_overrides
from elmctl.studies.rivals import run_rival
from elmctl.studies.run import run_experiment
from elmctl.studies.sweep.imported import ImportedErrors
from elmctl.studies.sweep.settings import Setting, SettingsFile, combine_settings, find_setting
from elmctl.summaries.sweep import SweepRun
from elmctl.tables.formats.protocol import NoRows
from elmctl.text import listed, printable, quoted

MAX_RUNS = 100_000
_SELECTED_FIELDS = ("step", "nodes", "ridge", "train_error", "val_error", "val_se", "optimistic")


@dataclass(frozen=True)
class SweepDesign:
    """What the user has asked of a sweep, apart from its configs.

    Attributes
    ----------
    seed_count
        The number of seeds for each setting. They count up from each config's own seed.
    redraws_test_rows
        Whether each seed draws its own test rows, which makes it a trial.
    test
        Whether each run also scores its test rows. These never have a say in the ranking.
    axes
        The values to try for each key after `--over`.
    settings_file, rivals, imported
        The named settings, the names of the rivals, and the errors of the user's own methods.
    against
        The name of the setting that the others are tested against, or None for the best one.
    """

    seed_count: int
    redraws_test_rows: bool = False
    test: bool = False
    axes: dict[str, list[str]] = field(default_factory=dict)
    settings_file: SettingsFile | None = None
    rivals: Sequence[str] = ()
    imported: ImportedErrors = field(default_factory=ImportedErrors)
    against: str | None = None


@dataclass(frozen=True)
class PlannedRun:
    """One run of a sweep. `data_set` is the name under which the sweep knows its config."""

    data_set: str
    setting: Setting
    seed: int

    def as_row(self, status: str, **figures: Any) -> SweepRun:
        """Return the run's row for sweep.csv, with None for each figure that is not given."""
        identity = {"values": self.setting.values, "seed": self.seed, "status": status}
        names = {"data_set": self.data_set, "setting": self.setting.name}
        return SweepRun(**dict.fromkeys(SweepRun.model_fields) | identity | figures | names)


class FinishedRun(NamedTuple):
    """A run's row for sweep.csv, and the error that made it fail, if one did."""

    row: SweepRun
    failure: ElmctlError | None = None


def data_set_names(configs: Sequence[Path]) -> list[str]:
    """Name the data set of each config file after that file, without its extension.

    Files of the same name get their folder's name in front, so that `iris/config.yaml` and
    `wine/config.yaml` become "iris-config" and "wine-config".

    Raises
    ------
    InputError
        If two configs would still have the same name.
    """
    stems = [config.stem for config in configs]
    names = []
    for config in configs:
        folder_name = config.resolve().parent.name
        is_ambiguous = stems.count(config.stem) > 1
        names.append(f"{folder_name}-{config.stem}" if is_ambiguous else config.stem)
    for config, name in zip(configs, names, strict=True):
        if names.count(name) > 1:
            raise InputError(
                f"{format_path(config)}: two configs would both be called {printable(name)}. "
                "List each once, or rename one."
            )
    return names


def seeds_by_data_set(configs: Mapping[str, LoadedConfig], count: int) -> dict[str, range]:
    """Return the seeds of each data set, which count up from its config's own."""
    first_seeds = {name: loaded.config.seed for name, loaded in configs.items()}
    return {name: range(seed, seed + count) for name, seed in first_seeds.items()}


@contextmanager
def _explaining_drained_pipes() -> Iterator[None]:
    """Add advice to the error for a file without rows, which is how a pipe looks once read."""
    try:
        yield
    except NoRows as error:
        raise InputError(
            f"{error} If it is a pipe, save its data first, since a sweep may read it again."
        ) from None


class Sweep:
    """The runs of one or more configs, over some settings and seeds.

    Attributes
    ----------
    configs
        The config of each data set, by the data set's name.
    design
        What is asked of the sweep. Its `against` is a setting's full name.
    seeds
        The seeds of each data set.
    settings
        All that is compared, in the order of the table.

    Raises
    ------
    InputError
        If the configs name different clusters, or there would be too many runs.
    """

    def __init__(self, configs: Mapping[str, LoadedConfig], design: SweepDesign) -> None:
        _require_same_cluster(configs.values())
        named = design.settings_file.settings if design.settings_file else []
        elm_count = max(1, len(named)) * prod(len(values) for values in design.axes.values())
        run_count = len(configs) * design.seed_count * (elm_count + len(design.rivals))
        if run_count > MAX_RUNS:
            raise InputError(
                f"{run_count:,} runs are past the limit of {MAX_RUNS:,}. Try fewer values or seeds."
            )
        self.configs = configs
        self.settings = combine_settings(named, design.axes, design.rivals, design.imported.methods)
        if design.against is not None:
            design = replace(design, against=find_setting(design.against, self.settings).name)
        self.design = design
        self.seeds = seeds_by_data_set(configs, design.seed_count)
        self._recipes: dict[str, list[Override]] = {}
        self._last_reading: tuple[tuple[Any, ...], TrainingTable] | None = None

    def planned_runs(self) -> Iterator[PlannedRun]:
        """Yield every run, ordered by data set, then by setting and then by seed."""
        for name, seeds in self.seeds.items():
            for setting, seed in product(self.settings, seeds):
                yield PlannedRun(name, setting, seed)

    def check_settings(self, data_set: str) -> Iterator[tuple[Setting, Experiment]]:
        """Prepare each setting with this data set's first seed, and yield it with its experiment.

        Nothing is run. This lets a mistake in any setting show before the sweep starts.

        Raises
        ------
        InputError
            If a setting cannot run, or the settings differ in their metric or their targets.
        """
        first_seed = self.seeds[data_set][0]
        metrics_and_targets = set()
        forecast_problems = set()
        for setting in self.settings:
            experiment = self.prepare_experiment(PlannedRun(data_set, setting, first_seed))
            dataset = experiment.dataset
            cause = f"the setting {quoted(setting.name)}"
            metrics_and_targets.add((dataset.metric, dataset.target_names))
            if len(metrics_and_targets) > 1:
                raise InputError(
                    f"{cause} has another metric or target than the one before, so the errors "
                    "cannot be ranked. Give a config for each, as in `elmctl sweep a.yaml b.yaml`."
                )
            forecast_problems.add(_forecast_problem(dataset))
            if len(forecast_problems) > 1:
                raise InputError(
                    f"{cause} changes the horizon, the time step or the shortest season, by which "
                    "mase is scaled, so the errors cannot be ranked. Give a config for each, or "
                    "vary the seasons under another metric."
                )
            yield setting, experiment

    def has_fresh_test_rows(self, data_set: str) -> bool:
        """Whether each seed gets other test rows. A file of them, or the latest rows, stay put."""
        config = self.configs[data_set].config
        can_be_drawn = isinstance(config.data.test, float) and not config.validation.in_time_order
        return self.design.redraws_test_rows and can_be_drawn

    def notes(self, data_set: str) -> Iterator[str]:
        """Yield a note for the user on each part of a data set's config that a sweep sets aside."""
        config = self.configs[data_set].config
        design = self.design
        tuned_keys = config.tuned(design.axes)
        if tuned_keys:
            yield (
                f"the schedule tunes {listed(tuned_keys)}; this sweep turns that tuning off and "
                "uses the values given with --over."
            )
        if "forecast.seasons" in design.axes:
            yield (
                "a longer season needs more history before the first origin, so the settings are "
                "validated on slightly different origins."
            )
        if design.redraws_test_rows and not self.has_fresh_test_rows(data_set):
            reason = "its test rows are a file, or the latest in time"
            if config.data.test is None:
                reason = "it has no test rows (--set data.test=0.2 adds some)"
            yield (
                f"the trials of {printable(data_set)} change only the seed and draw no new test "
                f"rows, since {reason}."
            )
        if config.checks.model_dump(exclude_none=True):
            yield "the config's checks are for `elmctl run`; a sweep does not apply them."

    def run(self, planned: PlannedRun, workers: Workers) -> FinishedRun:
        """Make one run of the sweep, by an ELM or by a rival.

        If the run fails, the result says so and the other runs can go on. Ctrl-C is raised, since
        it is meant to stop the whole sweep.
        """
        figures: dict[str, Any] = {}
        try:
            experiment = self.prepare_experiment(planned)
            figures["baseline_error"] = experiment.baseline_error
            if planned.setting.kind == "rival":
                figures |= vars(run_rival(planned.setting.name, experiment))
            else:
                outcome = run_experiment(experiment, workers, keeps_model=False)
                figures |= {"total_s": outcome.total_s, "test_error": outcome.test_error}
                if outcome.failure:
                    raise outcome.failure
                figures |= {name: getattr(outcome.selected, name) for name in _SELECTED_FIELDS}
        except ElmctlError as failure:
            row = planned.as_row("failed", error=str(failure), **figures)
            return FinishedRun(row, failure.with_traceback(None))
        return FinishedRun(planned.as_row("complete", **figures))

    @_explaining_drained_pipes()
    def prepare_experiment(self, planned: PlannedRun) -> Experiment:
        """Apply one run's setting and seed to its config, and read and split the data for it.

        In a trial, the run's seed draws the test rows. Otherwise the config's own seed does, so
        that no run trains on them. They are left out of the result unless the sweep scores them.
        """
        base = self.configs[planned.data_set]
        loaded = base.overridden(self._overrides(planned))
        # A `tune` step must not replace the values that the sweep is trying. A setting that brings
        # its own schedule means its values as the start of any tuning.
        fixed_keys = [override.key for override in planned.setting.overrides]
        if any(key.startswith("schedule") for key in fixed_keys):
            fixed_keys = []
        if planned.setting.kind == "elm":
            fixed_keys += planned.setting.values
        loaded = replace(loaded, config=loaded.config.untuned(fixed_keys), file=base.file)
        if self.design.test and loaded.config.data.test is None:
            message = "--test needs test rows. Add test: 0.2 here, or give --set data.test=0.2."
            raise loaded.locate(SettingError(("data",), message))
        test_seed = planned.seed if self.design.redraws_test_rows else base.config.seed
        experiment = prepare(loaded, self._read_table, test_seed)
        if self.design.test:
            return experiment
        return replace(experiment, dataset=replace(experiment.dataset, test=None))

    def _read_table(self, *arguments: Any) -> TrainingTable:
        """Call `read_training_table`, unless the last call had equal arguments, as most have."""
        if self._last_reading is None or self._last_reading[0] != arguments:
            self._last_reading = (arguments, read_training_table(*arguments))
        return self._last_reading[1]

    def _overrides(self, planned: PlannedRun) -> list[Override]:
        """Return all that a run changes in its data set's config. A later change wins."""
        setting = planned.setting
        overrides = list(setting.overrides)
        if setting.uses_recipe:
            if planned.data_set not in self._recipes:
                self._recipes[planned.data_set] = recipe_overrides(self.configs[planned.data_set])
            overrides += self._recipes[planned.data_set]
        assignments = [f"{key}={value}" for key, value in setting.values.items() if value]
        assignments.append(f"seed={planned.seed}")
        if not self.design.test:
            assignments.append("select.refit=false")  # Nothing would use the refitted model.
        return overrides + [Override.from_text(text, "--over") for text in assignments]


def _forecast_problem(dataset: Dataset) -> tuple[object, ...] | None:
    """Return what two forecasts must share for their errors to be comparable, or None for rows."""
    if not isinstance(dataset, ForecastDataset):
        return None
    plan = dataset.encoding.plan
    season_of_metric = plan.shortest_season if dataset.metric == "mase" else None
    return plan.horizon, dataset.encoding.layout.grid.step, season_of_metric


def _require_same_cluster(configs: Iterable[LoadedConfig]) -> None:
    """Raise an `InputError` unless all configs of a sweep name the same backend and scheduler."""
    compute_sections = [loaded.config.compute for loaded in configs]
    clusters = {(compute.uses_dask, compute.scheduler) for compute in compute_sections}
    if len(clusters) > 1:
        raise InputError(
            "the configs name different clusters, and all runs of a sweep share one. "
            "Give them the same compute.backend and compute.scheduler, as with --set."
        )
