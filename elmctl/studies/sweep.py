"""Plans and makes the runs of a sweep: every combination of data set, setting and seed."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import prod
from pathlib import Path

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.overrides import Override
from elmctl.data.dataset import Dataset
from elmctl.data.training_table import read_training_table
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.rows.workers import Workers
from elmctl.studies.experiment import Experiment, prepare
from elmctl.studies.run import Outcome, run_experiment
from elmctl.text import listed, printable

MAX_RUNS = 100_000

# This matches a whole quoted string, or else a single bracket, brace or comma.
_QUOTED_OR_PUNCTUATION = re.compile(r""""[^"]*"|'[^']*'|[][{},]""")

# A setting gives each varied config key one value, as the user typed it: {"model.ridge": "0.1"}.
Setting = dict[str, str]


@dataclass(frozen=True)
class SweepTrial:
    """One run of a sweep.

    Attributes
    ----------
    data_set
        The name under which the sweep knows the run's config, and so its data.
    setting
        The value of each varied config key.
    seed
        The run's seed.
    """

    data_set: str
    setting: Setting
    seed: int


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


def parse_axes(over_options: Sequence[str]) -> dict[str, list[str]]:
    """Parse the `--over` options into the values to try for each config key, without duplicates.

    For example, ["model.ridge=0.1,1"] gives {"model.ridge": ["0.1", "1"]}.

    Raises
    ------
    InputError
        If an option is malformed, repeats a key, or names the seed or the cluster.
    """
    axes: dict[str, list[str]] = {}
    for option in over_options:
        key, _, values_text = option.partition("=")
        key = key.strip()
        values = list(dict.fromkeys(_split_values(values_text)))
        if not key or "" in values:
            raise InputError(
                f"--over {printable(option)}: expected KEY=A,B, such as model.ridge=0.1,1."
            )
        if key in axes or key == "seed":
            remedy = "Use --seeds N" if key == "seed" else "List all its values once"
            raise InputError(f"--over {printable(option)}: this key is varied already. {remedy}.")
        if key in ("compute.backend", "compute.scheduler"):
            raise InputError(
                f"--over {printable(option)}: all runs of a sweep share one cluster. "
                "Use --set, in a sweep for each."
            )
        axes[key] = values
    return axes


def _split_values(text: str) -> Iterator[str]:
    """Split text at the commas outside brackets, braces and quotes, and strip each piece.

    For example, "tanh, [tanh,relu]" gives "tanh" and "[tanh,relu]".
    """
    bracket_depth = 0
    value_start = 0
    for match in _QUOTED_OR_PUNCTUATION.finditer(text):
        token = match.group()
        if token in ("[", "{"):
            bracket_depth += 1
        elif token in ("]", "}"):
            bracket_depth -= 1
        elif token == "," and bracket_depth == 0:
            yield text[value_start : match.start()].strip()
            value_start = match.end()
    yield text[value_start:].strip()


class Sweep:
    """The runs of one or more configs, over every combination of some keys' values and seeds.

    Parameters
    ----------
    configs
        The config of each data set, by the data set's name.
    axes
        The values to try for each varied config key.
    seed_count
        The number of seeds for each setting. They count up from each config's own seed.
    test
        Whether each run also scores its test rows. These never have a say in the ranking.

    Attributes
    ----------
    seeds
        The seeds of each data set.
    settings
        Every combination of the values in `axes`.
    trials
        Every run, ordered by data set, then by setting and then by seed.

    Raises
    ------
    InputError
        If the configs name different clusters, or there would be too many runs.
    """

    def __init__(
        self,
        configs: Mapping[str, LoadedConfig],
        axes: dict[str, list[str]],
        seed_count: int,
        test: bool,
    ) -> None:
        _require_same_cluster(configs.values())
        run_count = len(configs) * seed_count * prod(len(values) for values in axes.values())
        if run_count > MAX_RUNS:
            raise InputError(
                f"{run_count:,} runs are past the limit of {MAX_RUNS:,}. Try fewer values or seeds."
            )
        self.configs = configs
        self.axes = axes
        self.test = test
        self.settings = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        self.seeds: dict[str, range] = {}
        self.trials: list[SweepTrial] = []
        for name, loaded in configs.items():
            first_seed = loaded.config.seed
            self.seeds[name] = range(first_seed, first_seed + seed_count)
            for setting, seed in product(self.settings, self.seeds[name]):
                self.trials.append(SweepTrial(name, setting, seed))
        # Consecutive runs mostly use the same table, so the last one read is kept.
        self._read_table = lru_cache(maxsize=1)(read_training_table)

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
            experiment = self._prepare_experiment(SweepTrial(data_set, setting, first_seed))
            dataset = experiment.dataset
            metrics_and_targets.add((dataset.metric, dataset.target_names))
            if len(metrics_and_targets) > 1:
                raise InputError(
                    "--over changes the metric or the target, so the errors cannot be ranked. "
                    "Give a config for each, as in `elmctl sweep a.yaml b.yaml`."
                )
            forecast_problems.add(_forecast_problem(dataset))
            if len(forecast_problems) > 1:
                raise InputError(
                    "--over changes the horizon, the time step or the shortest season, by which "
                    "mase is scaled, so the errors cannot be ranked. Give a config for each, or "
                    "vary the seasons under another metric."
                )
            yield setting, experiment

    def notes(self, data_set: str) -> Iterator[str]:
        """Yield a note for the user on each part of a data set's config that a sweep sets aside."""
        config = self.configs[data_set].config
        tuned_keys = config.tuned(self.axes)
        if tuned_keys:
            yield (
                f"the schedule tunes {listed(tuned_keys)}; in this sweep it keeps the values after "
                "--over instead."
            )
        if "forecast.seasons" in self.axes:
            yield (
                "a longer season needs more history before the first origin, so the settings are "
                "validated on slightly different origins."
            )
        if config.checks.model_dump(exclude_none=True):
            yield "checks: are for `elmctl run`; a sweep does not apply them."

    def run(self, trial: SweepTrial, workers: Workers) -> Outcome:
        """Make one run of the sweep, and return its outcome.

        If the run fails, the outcome says so and the other runs can go on. Ctrl-C is raised, since
        it is meant to stop the whole sweep.
        """
        outcome = run_experiment(self._prepare_experiment(trial), workers, keeps_model=False)
        if isinstance(outcome.failure, KeyboardInterrupt):
            raise outcome.failure
        return outcome

    def _prepare_experiment(self, trial: SweepTrial) -> Experiment:
        """Apply one run's setting and seed to its config, and read and split the data for it.

        The test rows are drawn with the config's own seed and not the run's, so that no run of the
        sweep trains on them. They are left out of the result unless the sweep scores them.
        """
        base = self.configs[trial.data_set]
        assignments = [f"{key}={value}" for key, value in trial.setting.items()]
        assignments.append(f"seed={trial.seed}")
        if not self.test:
            assignments.append("select.refit=false")  # Nothing would use the refitted model.
        loaded = base.overridden(Override.from_text(text, "--over") for text in assignments)
        # A `tune` step must not replace the values that the sweep is trying.
        loaded = replace(loaded, config=loaded.config.untuned(trial.setting), file=base.file)
        if self.test and loaded.config.data.test is None:
            message = "--test needs test rows. Add test: 0.2 here, or give --set data.test=0.2."
            raise loaded.locate(SettingError(("data",), message))
        experiment = prepare(loaded, self._read_table, test_seed=base.config.seed)
        if self.test:
            return experiment
        return replace(experiment, dataset=replace(experiment.dataset, test=None))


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
