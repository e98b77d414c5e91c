"""One config over settings and seeds."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import prod

from elmctl.config.load import LoadedConfig, overridden_config
from elmctl.data.training_table import read_training_table
from elmctl.errors import ElmctlError, InputError
from elmctl.rows.workers import Workers
from elmctl.schedule.records import Step
from elmctl.studies.experiment import Experiment, prepare
from elmctl.studies.run import run_experiment
from elmctl.text import listed, printable

MOST_RUNS = 100_000


@dataclass(frozen=True)
class Trial:
    """What is kept of one run."""

    setting: dict[str, str]  # key to value, as typed
    seed: int
    selected: Step | None
    baseline_error: float
    total_s: float
    failure: ElmctlError | None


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
    """Every setting is checked against the data before any is run."""

    def __init__(self, base: LoadedConfig, axes: dict[str, list[str]], seeds: int) -> None:
        self.axes, self.base = axes, base
        self.seeds = range(base.config.seed, base.config.seed + seeds)
        self.runs = seeds * prod(map(len, axes.values()))
        if self.runs > MOST_RUNS:
            raise InputError(
                f"{self.runs:,} runs are past the limit of {MOST_RUNS:,}. "
                "Try fewer values or seeds."
            )
        self._read = lru_cache(maxsize=1)(read_training_table)
        self._settings = [
            dict(zip(axes, values, strict=True)) for values in product(*axes.values())
        ]
        self.first = self._experiment(self._settings[0], self.seeds[0])
        for setting in self._settings[1:]:
            ours, other = self.first.dataset, self._experiment(setting, self.seeds[0]).dataset
            if (other.metric, other.encoding.targets) != (ours.metric, ours.encoding.targets):
                raise InputError(
                    "--over changes the metric or the target, so the errors cannot be ranked. "
                    "Run a sweep for each."
                )

    @property
    def notes(self) -> list[str]:
        notes = self.first.notes
        if kept := self.base.config.tuned(self.axes):
            notes.append(
                f"the schedule tunes {listed(kept)}; in this sweep it keeps the values after "
                "--over instead."
            )
        return notes

    def run(self, workers: Workers, on_trial: Callable[[list[Trial]], None]) -> list[Trial]:
        """A failed run is recorded and the rest go on; Ctrl-C ends the list."""
        trials = []
        for setting, seed in product(self._settings, self.seeds):
            try:
                outcome = run_experiment(
                    self._experiment(setting, seed), workers, keeps_model=False
                )
            except KeyboardInterrupt:
                break
            if isinstance(failure := outcome.failure, KeyboardInterrupt):
                break
            selected, seconds = None if failure else outcome.selected, outcome.total_s
            trials.append(Trial(setting, seed, selected, outcome.baseline_error, seconds, failure))
            on_trial(trials)
        return trials

    def _experiment(self, setting: dict[str, str], seed: int) -> Experiment:
        """The test rows are those of the config's own seed, and no run trains on or scores them."""
        assignments = [f"{key}={value}" for key, value in setting.items()]
        loaded = overridden_config(
            self.base, [*assignments, f"seed={seed}", "select.refit=false"], "--over"
        )
        loaded = replace(loaded, config=loaded.config.untuned(setting))
        experiment = prepare(loaded, self._read, test_seed=self.seeds[0])
        return replace(experiment, dataset=replace(experiment.dataset, test=None))


def settings_are_moot(trials: Sequence[Trial]) -> bool:
    """Whether there are several, and each seed gave one error under all of them."""
    seeds = {trial.seed for trial in trials}
    results = {(trial.seed, trial.selected and trial.selected.val_error) for trial in trials}
    return len(results) == len(seeds) < len(trials) and all(trial.selected for trial in trials)
