"""Collecting the runs of a sweep, writing its folder, and resuming from that."""

from pathlib import Path
from typing import Any

from elmctl.config.load import LoadedConfig, load_config
from elmctl.config.resolved import config_yaml
from elmctl.files import write_text
from elmctl.results.folder import CONFIG, FORMAT_VERSION, SUMMARY, UNFINISHED
from elmctl.results.resuming import cannot_resume, require_same_inputs, stored_to_resume
from elmctl.results.serialise import json_text, rows_csv, spreadsheet_text
from elmctl.results.stored import SWEEP_TABLE, StoredResult
from elmctl.results.summary import data_summary, experiment_summary
from elmctl.studies.ranking import mean_ranks, rank_settings
from elmctl.studies.run import Outcome
from elmctl.studies.sweep import Sweep, SweepTrial
from elmctl.summaries.common import ExperimentSummary
from elmctl.summaries.sweep import SweepDataSet, SweepRun, SweepSummary
from elmctl.text import listed, printable

RANKING = "ranking.csv"
MEAN_RANKS = "mean_ranks.csv"

# A run is identified by its data set, the values of its setting and its seed.
_RunKey = tuple[str | int, ...]


def config_files(data_set_names: list[str]) -> list[str]:
    """Return the name of each data set's config file. A single one is plain config.yaml."""
    if len(data_set_names) <= 1:
        return [CONFIG]
    return [f"config_{name}.yaml" for name in data_set_names]


def stored_configs(stored: StoredResult, overrides: list[str]) -> dict[str, LoadedConfig]:
    """Load the configs of a stored sweep by data set name, with the `--set` overrides applied."""
    names = [data_set.name for data_set in stored.sweep.data_sets]
    return {
        name: load_config(stored.folder / file, overrides)
        for name, file in zip(names, config_files(names), strict=True)
    }


class SweepRecord:
    """The runs that a sweep has finished so far, which can be written to a folder at any time.

    Creating the record checks every setting against its data, so that a fault raises InputError
    before the first run.

    Attributes
    ----------
    notes
        What the user should know about the data and the configs, a line each.
    data_files
        The data files that any setting reads. A file may be listed more than once.
    files
        The names of the files that `write` writes beside the summary.
    """

    def __init__(self, sweep: Sweep, threads: int) -> None:
        self._sweep = sweep
        self._threads = threads
        self._runs: dict[_RunKey, SweepRun] = {}
        self._resumed: StoredResult | None = None
        self.notes: list[str] = []
        self.data_files: list[Path] = []
        self._data_sets: list[SweepDataSet] = []
        first_experiments = [self._add_data_set(name) for name in sweep.configs]
        self._first_experiment = first_experiments[0]
        file_names = config_files(list(sweep.configs))
        self._configs_by_file = dict(zip(file_names, sweep.configs.values(), strict=True))
        self.files = [SWEEP_TABLE, RANKING, *file_names]
        if len(sweep.configs) > 1:
            self.files.append(MEAN_RANKS)

    def _add_data_set(self, name: str) -> ExperimentSummary:
        """Check every setting on one data set, and record its description, notes and files.

        Returns the summary of the data set's experiment under the first setting.
        """
        for index, (setting, experiment) in enumerate(self._sweep.check_settings(name)):
            if index == 0:
                first = experiment_summary("sweep", UNFINISHED, experiment, self._threads)
                description = data_summary(experiment)
                hashes = dict(experiment.dataset.hashes)
                self.notes += [*experiment.notes, *self._sweep.notes(name)]
            self.data_files += experiment.data_files
            for role, digest in experiment.dataset.hashes.items():
                # A setting such as data.path=other.csv reads a file that the config does not name.
                if digest not in hashes.values():
                    hashes[f"{role} ({', '.join(setting.values())})"] = digest
        description = description.model_copy(update={"data_sha256": hashes})
        self._data_sets.append(SweepDataSet(name=name, **description.as_dict()))
        return first

    @property
    def runs(self) -> list[SweepRun]:
        """The finished runs, failed ones included, in the order of the sweep's trials."""
        keys = map(_run_key, self._sweep.trials)
        return [self._runs[key] for key in keys if key in self._runs]

    @property
    def waiting(self) -> list[SweepTrial]:
        """The trials that have not been run yet."""
        return [trial for trial in self._sweep.trials if _run_key(trial) not in self._runs]

    def add(self, trial: SweepTrial, outcome: Outcome) -> None:
        """Record the outcome of a trial. A failed run has no selected model to describe."""
        selected = None if outcome.failure else outcome.selected
        self._runs[_run_key(trial)] = SweepRun(
            setting=trial.setting,
            seed=trial.seed,
            status=outcome.status,
            step=selected.step if selected else None,
            nodes=selected.nodes if selected else None,
            ridge=selected.ridge if selected else None,
            train_error=selected.train_error if selected else None,
            val_error=selected.val_error if selected else None,
            val_se=selected.val_se if selected else None,
            optimistic=selected.optimistic if selected else None,
            baseline_error=outcome.baseline_error,
            total_s=outcome.total_s,
            error=str(outcome.failure) if outcome.failure else None,
            test_error=outcome.test_error,
            data_set=trial.data_set,
        )

    def resume(self, folder: Path) -> list[str]:
        """Take over the complete runs of the sweep in `folder`, and return notes for the user.

        Raises
        ------
        InputError
            If this sweep differs from the stored one by more than added values, seeds and data
            sets.
        """
        stored = stored_to_resume(folder, "sweep")
        if stored is None:
            return []
        with stored.reading():
            self._require_same_design(stored)
            data_set_names = self._match_data_sets(stored)
            self._restore_runs(stored, data_set_names)
            earlier_threads = stored.sweep.threads
        self._resumed = stored
        if len(data_set_names) == 1 and len(self._sweep.configs) > 1:
            # With further data sets, config.yaml gives way to a file with the data set's name.
            self.write(folder, ended=False)
            (folder / CONFIG).unlink(missing_ok=True)
        if earlier_threads != self._threads and self._runs and self.waiting:
            return [
                f"the earlier runs had --threads {earlier_threads}, so their times do not compare."
            ]
        return []

    def _require_same_design(self, stored: StoredResult) -> None:
        """Raise InputError if this sweep cannot carry on the stored one.

        It must vary the same keys, must not ask for test errors that the stored runs lack, and must
        not overwrite a file in the folder that the stored sweep did not write.
        """
        folder = stored.folder
        summary = stored.sweep
        if set(summary.over) != set(self._sweep.axes):
            raise cannot_resume(folder, f"it varied {listed(summary.over) or 'no key'} alone")
        if self._sweep.test and not summary.test:
            raise cannot_resume(folder, "it ran without --test")
        for file in set(self.files) - set(summary.files):
            if (folder / file).exists():
                raise cannot_resume(folder, f"it would replace {printable(file)}")

    def _match_data_sets(self, stored: StoredResult) -> list[str]:
        """Return the names that the stored sweep's data sets have in this sweep.

        InputError is raised if one of them is gone, or if its config or its data has changed.
        """
        configs = self._sweep.configs
        stored_data_sets = stored.sweep.data_sets
        if len(stored_data_sets) == 1 and len(configs) == 1:
            # A single data set needs no name to be matched, so its config may have been renamed.
            names = list(configs)
        else:
            names = [data_set.name for data_set in stored_data_sets]
        if not set(names) <= set(configs):
            raise cannot_resume(stored.folder, "it holds other data sets")
        current_hashes = {data_set.name: data_set.data_sha256 for data_set in self._data_sets}
        earlier_configs = stored_configs(stored, []).values()
        for name, data_set, earlier in zip(names, stored_data_sets, earlier_configs, strict=True):
            require_same_inputs(
                stored.folder,
                stored_config=earlier.config,
                config=configs[name].config,
                stored_hashes=data_set.data_sha256,
                # Added values may bring added files, which have nothing to be compared with.
                hashes={role: current_hashes[name].get(role) for role in data_set.data_sha256},
            )
        return names

    def _restore_runs(self, stored: StoredResult, data_set_names: list[str]) -> None:
        """Record the stored sweep's complete runs as done. Its failed runs will be tried again.

        `data_set_names` is the result of `_match_data_sets`. InputError is raised if a stored run
        is none of this sweep's trials.
        """
        trials = {_run_key(trial): trial for trial in self._sweep.trials}
        for run in stored.read_sweep_runs():
            if len(data_set_names) > 1:
                data_set = run.data_set
            else:
                data_set = spreadsheet_text(data_set_names[0])
            values = [run.setting[key] for key in self._sweep.axes]
            run_key: _RunKey = (data_set, *values, run.seed)
            if run_key not in trials:
                raise cannot_resume(stored.folder, "it holds runs with other values or more seeds")
            if run.status == "complete":
                # The trial has the texts as the user typed them, without the table's escapes.
                trial = trials[run_key]
                self._runs[run_key] = run.model_copy(
                    update={"setting": trial.setting, "data_set": trial.data_set}
                )

    def write(self, folder: Path, ended: bool) -> tuple[SweepSummary, dict[str, Any]]:
        """Write the configs, the tables and the summary of the runs so far into `folder`.

        `ended` says that no further run will follow. Otherwise the sweep is marked as unfinished.

        Returns
        -------
        summary
            The folder's summary.
        document
            The same, as the JSON object in summary.json.
        """
        if self._resumed is not None and self._adds_nothing_to(self._resumed.sweep):
            # The folder keeps the versions and threads of the process that did the runs.
            return self._resumed.sweep, self._resumed.outline.document
        runs = self.runs
        summary = self._summarise(runs, ended)
        document = summary.as_dict()
        if len(self._data_sets) == 1:
            # A single data set is also described at the top level, as in the summary of a run.
            document = self._first_experiment.as_dict() | document
        texts = {name: config_yaml(loaded.config) for name, loaded in self._configs_by_file.items()}
        texts[SWEEP_TABLE] = rows_csv([run.as_dict() for run in runs])
        texts[RANKING] = rows_csv([row.as_dict() for row in summary.ranking])
        if MEAN_RANKS in self.files:
            texts[MEAN_RANKS] = rows_csv([row.as_dict() for row in summary.mean_ranks])
        texts[SUMMARY] = json_text(document)
        for name, text in texts.items():
            write_text(folder / name, text)
        return summary, document

    def _adds_nothing_to(self, resumed: SweepSummary) -> bool:
        """Return whether the resumed sweep has all trials already, and needs no rewriting."""
        if resumed.status != "complete" or resumed.has_outdated_tables:
            return False
        return sum(row.runs for row in resumed.ranking) == len(self._sweep.trials)

    def _summarise(self, runs: list[SweepRun], ended: bool) -> SweepSummary:
        """Return the sweep's summary, with the settings ranked by the `runs` that have finished."""
        sweep = self._sweep
        first = self._first_experiment
        ranking = rank_settings(runs)
        return SweepSummary(
            format_version=FORMAT_VERSION,
            kind="sweep",
            status=self._status(runs) if ended else UNFINISHED,
            versions=first.versions,
            blas=first.blas,
            threads=first.threads,
            compute=first.compute,
            input_files=self._input_files(),
            data_notes=[note for data_set in self._data_sets for note in data_set.data_notes],
            over=sweep.axes,
            seeds=list(sweep.seeds[self._data_sets[0].name]),
            ranking=ranking,
            files=self.files,
            test=sweep.test,
            data_sets=self._data_sets,
            mean_ranks=mean_ranks(ranking, len(sweep.settings), sweep.test),
        )

    def _status(self, runs: list[SweepRun]) -> str:
        """Return the status of a sweep that has ended after these `runs`."""
        if len(runs) < len(self._sweep.trials):
            return "interrupted"
        return "failed" if any(run.error for run in runs) else "complete"

    def _input_files(self) -> list[str]:
        """Return the path of each config and data file once, those of a resumed sweep first."""
        earlier = self._resumed.outline.input_files if self._resumed else []
        configs = [loaded.file for loaded in self._sweep.configs.values() if loaded.file]
        paths = [str(path) for path in (*earlier, *configs, *self.data_files)]
        return list(dict.fromkeys(paths))


def _run_key(trial: SweepTrial) -> _RunKey:
    """Return the key of a trial, with its texts escaped as in sweep.csv to match stored rows."""
    texts = [trial.data_set, *trial.setting.values()]
    return (*map(spreadsheet_text, texts), trial.seed)
