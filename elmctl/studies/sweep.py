"""Configs, one for each data set, over settings and seeds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import prod
from pathlib import Path

from elmctl.config.load import LoadedConfig, SettingError, overridden_config
from elmctl.data.training_table import read_training_table
from elmctl.errors import InputError
from elmctl.files import shown
from elmctl.rows.workers import Workers
from elmctl.studies.experiment import Experiment, prepare
from elmctl.studies.run import Outcome, run_experiment
from elmctl.text import listed, printable

MOST_RUNS = 100_000

Setting = dict[str, str]  # key to value, as typed


@dataclass(frozen=True)
class Trial:
    """One run of a sweep."""

    data_set: str
    setting: Setting
    seed: int


def data_set_names(configs: Sequence[Path]) -> list[str]:
    """The files' names, with their folders' in front where that takes it to tell them apart."""
    files = [config.resolve() for config in configs]
    stems = [config.stem for config in configs]
    names = [
        f"{file.parent.name}-{stem}" if stems.count(stem) > 1 else stem
        for file, stem in zip(files, stems, strict=True)
    ]
    for config, name in zip(configs, names, strict=True):
        if names.count(name) > 1:
            raise InputError(
                f"{shown(config)}: two configs would both be called {printable(name)}. "
                "List each once, or rename one."
            )
    return names


def parse_axes(overs: Sequence[str]) -> dict[str, list[str]]:
    """`key=a,b` for each axis. Commas inside brackets or quotes belong to the value."""
    axes: dict[str, list[str]] = {}
    for over in overs:
        key, _, text = over.partition("=")
        key, values = key.strip(), list(dict.fromkeys(_split_values(text)))
        if not key or "" in values:
            raise InputError(
                f"--over {printable(over)}: expected KEY=A,B, such as model.ridge=0.1,1."
            )
        if key in axes or key == "seed":
            remedy = "Use --seeds N" if key == "seed" else "List all its values once"
            raise InputError(f"--over {printable(over)}: this key is varied already. {remedy}.")
        if key in ("compute.backend", "compute.scheduler"):
            raise InputError(
                f"--over {printable(over)}: all runs of a sweep share one cluster. "
                "Use --set, in a sweep for each."
            )
        axes[key] = values
    return axes


def _split_values(text: str) -> Iterator[str]:
    depth = start = 0
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        if mark[0] in "[{":
            depth += 1
        elif mark[0] in "]}":
            depth -= 1
        elif mark[0] == "," and not depth:
            yield text[start : mark.start()].strip()
            start = mark.end()
    yield text[start:].strip()


class Sweep:
    """With `test` it scores each run's test rows, which have no say in the ranking."""

    def __init__(
        self,
        configs: Mapping[str, LoadedConfig],
        axes: dict[str, list[str]],
        seeds: int,
        test: bool,
    ) -> None:
        self.configs, self.axes, self.test = configs, axes, test
        if (
            len(
                {(c.config.compute.uses_dask, c.config.compute.scheduler) for c in configs.values()}
            )
            > 1
        ):
            raise InputError(
                "the configs name different clusters, and all runs of a sweep share one. "
                "Give them the same compute.backend and compute.scheduler, as with --set."
            )
        runs = len(configs) * seeds * prod(map(len, axes.values()))
        if runs > MOST_RUNS:
            raise InputError(
                f"{runs:,} runs are past the limit of {MOST_RUNS:,}. Try fewer values or seeds."
            )
        self.seeds = {
            name: range(own.config.seed, own.config.seed + seeds) for name, own in configs.items()
        }
        self.settings = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        self.trials = [
            Trial(name, setting, seed)
            for name in configs
            for setting, seed in product(self.settings, self.seeds[name])
        ]
        self._read = lru_cache(maxsize=1)(read_training_table)

    def checked(self, data_set: str) -> Iterator[tuple[Setting, Experiment]]:
        """Every setting on this data, so that a fault shows before any run."""
        problems = set()
        for setting in self.settings:
            experiment = self._experiment(Trial(data_set, setting, self.seeds[data_set][0]))
            problems.add((experiment.dataset.metric, experiment.dataset.encoding.targets))
            if len(problems) > 1:
                raise InputError(
                    "--over changes the metric or the target, so the errors cannot be ranked. "
                    "Give a config for each, as in `elmctl sweep a.yaml b.yaml`."
                )
            yield setting, experiment

    def notes(self, data_set: str) -> Iterator[str]:
        config = self.configs[data_set].config
        if kept := config.tuned(self.axes):
            yield (
                f"the schedule tunes {listed(kept)}; in this sweep it keeps the values after "
                "--over instead."
            )
        if config.checks.model_dump(exclude_none=True):
            yield "checks: are for `elmctl run`; a sweep does not apply them."

    def run(self, trial: Trial, workers: Workers) -> Outcome:
        """A failure is returned, so that the other runs can go on. Ctrl-C is raised."""
        outcome = run_experiment(self._experiment(trial), workers, keeps_model=False)
        if isinstance(outcome.failure, KeyboardInterrupt):
            raise outcome.failure
        return outcome

    def _experiment(self, trial: Trial) -> Experiment:
        """The test rows are those of the config's own seed, so that no run trains on them."""
        base = self.configs[trial.data_set]
        assignments = [f"{key}={value}" for key, value in trial.setting.items()]
        assignments.append(f"seed={trial.seed}")
        if not self.test:
            assignments.append("select.refit=false")  # nothing would see the refitted model
        loaded = overridden_config(base, assignments, "--over")
        loaded = replace(loaded, config=loaded.config.untuned(trial.setting), file=base.file)
        if self.test and loaded.config.data.test is None:
            message = "--test needs test rows. Add test: 0.2 here, or give --set data.test=0.2."
            raise loaded.locate(SettingError(("data",), message))
        experiment = prepare(loaded, self._read, test_seed=base.config.seed)
        if self.test:
            return experiment
        return replace(experiment, dataset=replace(experiment.dataset, test=None))
