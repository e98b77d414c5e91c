"""Collecting the runs of a sweep, and writing its folder."""

import json
from pathlib import Path
from typing import Any

from elmctl.config.resolved import config_yaml
from elmctl.files import write_text
from elmctl.results.folder import CONFIG, FORMAT_VERSION, SUMMARY, UNFINISHED
from elmctl.results.serialise import json_text, rows_csv
from elmctl.results.stored import SWEEP_TABLE, StoredResult
from elmctl.results.summary import data_summary, experiment_summary
from elmctl.results.sweep_resuming import IMPORTED, SETTINGS, config_files, runs_to_keep
from elmctl.results.trial_rows import TRIAL_ROWS
from elmctl.storage.budget import PYTHON_BYTES
from elmctl.studies.experiment import Experiment
from elmctl.studies.rivals import RIVALS
from elmctl.studies.sweep.plan import PlannedRun, Sweep
from elmctl.studies.sweep.settings import Setting
from elmctl.studies.sweep.verdicts import with_verdicts
from elmctl.summaries.common import ExperimentSummary
from elmctl.summaries.sweep import (
    SettingComparison,
    SettingSummary,
    SweepDataSet,
    SweepRun,
    SweepSummary,
)
from elmctl.text import printable

RANKING = "ranking.csv"
MEAN_RANKS = "mean_ranks.csv"
COMPARISONS = "comparisons.csv"

# With fewer runs than this for each core, they are made in turn, and each uses all cores.
MIN_RUNS_PER_CORE = 2
# These fields describe the process that made the runs. They stay if a resumed sweep makes none.
_PROVENANCE_FIELDS = ("versions", "blas", "threads", "threads_per_run", "compute", "input_files")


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
        The names of the folder's files beside the summary.
    planned
        All runs that the sweep is to hold, in the order of its tables.
    side_by_side
        Whether the runs are to be made on one core each, which suits many small ones.
    """

    def __init__(self, sweep: Sweep, threads: int, has_trial_rows: bool = False) -> None:
        self._sweep = sweep
        self._threads = threads
        self._resumed: StoredResult | None = None
        self._has_new_runs = False
        self.notes: list[str] = []
        self.data_files: list[Path] = []
        self._data_sets: list[SweepDataSet] = []
        self._not_run: dict[str, dict[str, str]] = {each.name: {} for each in sweep.settings}
        self._can_share_machine = True
        first_experiments = [self._add_data_set(name) for name in sweep.configs]
        self._first_experiment = first_experiments[0]

        self.planned = [
            run
            for run in sweep.planned_runs()
            if run.data_set not in self._not_run[run.setting.name]
        ]
        self._runs: dict[tuple[str, str, int], SweepRun] = {}
        for run in self.planned:
            if run.setting.kind == "imported":
                figures = sweep.design.imported.figures[run.setting.name][run.data_set, run.seed]
                self._store(run.as_row("complete", **figures))
        has_many_runs = len(self.waiting) >= MIN_RUNS_PER_CORE * threads
        self.side_by_side = threads > 1 and has_many_runs and self._can_share_machine

        self._config_files = config_files(list(sweep.configs))
        optional_files = {
            MEAN_RANKS: len(sweep.configs) > 1,
            COMPARISONS: len(sweep.settings) > 1,
            SETTINGS: sweep.design.settings_file is not None,
            IMPORTED: bool(sweep.design.imported.methods),
            TRIAL_ROWS: has_trial_rows,
        }
        self.files = [SWEEP_TABLE, RANKING, *self._config_files]
        self.files += [name for name, is_written in optional_files.items() if is_written]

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
                    reader = ", ".join(setting.values.values()) or setting.name
                    hashes[f"{role} ({reader})"] = digest
            if obstacle := self._obstacle(setting, name, experiment):
                self._not_run[setting.name][name] = obstacle
                subject = f"{printable(setting.name)} is left out on {printable(name)}"
                self.notes.append(f"{subject}: {obstacle}.")
            else:
                self._can_share_machine &= self._leaves_room_for_others(setting, experiment)
        fields = description.as_dict() | {"data_sha256": hashes}
        is_fresh = self._sweep.has_fresh_test_rows(name)
        self._data_sets.append(SweepDataSet(name=name, **fields, fresh_test_rows=is_fresh))
        return first

    def _obstacle(self, setting: Setting, data_set: str, experiment: Experiment) -> str | None:
        """Say why a rival or an imported method has no runs on a data set, if that is so."""
        design = self._sweep.design
        if setting.kind == "rival":
            return RIVALS[setting.name].obstacle(experiment)
        if setting.kind == "imported":
            seeds = self._sweep.seeds[data_set]
            return design.imported.obstacle(setting.name, data_set, seeds, design.test)
        return None

    def _leaves_room_for_others(self, setting: Setting, experiment: Experiment) -> bool:
        """Whether each core can make such a run in a process of its own, within the memory limit.

        That process reads the data itself, which it could not do from a pipe.
        """
        run_bytes = experiment.memory.total_bytes
        if setting.kind == "rival":
            run_bytes = RIVALS[setting.name].memory_bytes(experiment)
        fits = self._threads * (PYTHON_BYTES + run_bytes) <= experiment.memory.limit
        files = experiment.data_files
        can_be_read_again = bool(files) and all(
            file.is_file() and not file.is_relative_to("/dev") for file in files
        )
        return fits and can_be_read_again and not experiment.config.compute.uses_dask

    @property
    def runs(self) -> list[SweepRun]:
        """The finished runs, failed ones included, in the order of `planned`."""
        keys = map(_key_of, self.planned)
        return [self._runs[key] for key in keys if key in self._runs]

    @property
    def waiting(self) -> list[PlannedRun]:
        """The runs that have not been made yet."""
        return [run for run in self.planned if _key_of(run) not in self._runs]

    def add(self, run: SweepRun) -> None:
        """Record a run that has just been made."""
        self._store(run)
        self._has_new_runs = True

    def _store(self, run: SweepRun) -> None:
        self._runs[run.data_set, run.setting, run.seed] = run

    def resume(self, folder: Path, stored: StoredResult) -> list[str]:
        """Take over the complete runs of the sweep in `folder`, and return notes for the user.

        Raises
        ------
        InputError
            If this sweep differs from the stored one by more than added settings, seeds and data
            sets.
        """
        with stored.reading():
            for run in runs_to_keep(stored, self._sweep, self._data_sets, self.files):
                self._store(run)
            earlier_threads = stored.sweep.threads
            had_one_data_set = len(stored.sweep.data_sets) == 1
        self._resumed = stored
        if had_one_data_set and len(self._sweep.configs) > 1:
            # With further data sets, config.yaml gives way to a file with the data set's name.
            self.write(folder, ended=False)
            (folder / CONFIG).unlink(missing_ok=True)
        if earlier_threads != self._threads and self._runs and self.waiting:
            return [
                f"the earlier runs had --threads {earlier_threads}, so their times do not compare."
            ]
        return []

    def write(self, folder: Path, ended: bool) -> tuple[SweepSummary, dict[str, Any]]:
        """Write the configs, the tables and the summary of the runs so far into `folder`.

        `ended` says that no further run will follow. Otherwise the sweep is marked as unfinished.
        A resumed folder is left untouched if it holds all this already.

        Returns
        -------
        summary
            The folder's summary.
        document
            The same, as the JSON object in summary.json.
        """
        runs = self.runs
        summary = self._summarise(runs, ended or not self.waiting)
        document = summary.as_dict()
        if len(self._data_sets) == 1:
            # A single data set is also described at the top level, as in the summary of a run.
            document = self._first_experiment.as_dict() | document
        summary_text = json_text(document)
        is_unchanged = self._resumed and json.loads(summary_text) == self._resumed.outline.document
        if self._has_new_runs or not is_unchanged:
            for name, text in (self._texts(summary, runs) | {SUMMARY: summary_text}).items():
                write_text(folder / name, text)
        return summary, document

    def _texts(self, summary: SweepSummary, runs: list[SweepRun]) -> dict[str, str]:
        """Return the content of the folder's configs and tables, by the name of their file."""
        design = self._sweep.design
        configs = [config_yaml(loaded.config) for loaded in self._sweep.configs.values()]
        comparisons = [each.as_dict() for each in summary.comparisons]
        texts = dict(zip(self._config_files, configs, strict=True)) | {
            SETTINGS: design.settings_file.text if design.settings_file else "",
            IMPORTED: rows_csv(design.imported.as_rows()),
            SWEEP_TABLE: rows_csv([run.as_dict() for run in runs]),
            RANKING: rows_csv([row.as_dict() for row in summary.ranking]),
            MEAN_RANKS: rows_csv([row.as_dict() for row in summary.mean_ranks]),
            COMPARISONS: rows_csv(comparisons, list(SettingComparison.model_fields)),
        }
        return {name: text for name, text in texts.items() if name in self.files}

    def _summarise(self, runs: list[SweepRun], ended: bool) -> SweepSummary:
        """Return the sweep's summary, with the settings ranked by the `runs` that have finished."""
        sweep = self._sweep
        first = self._first_experiment
        settings_file = sweep.design.settings_file
        summary = SweepSummary(
            format_version=FORMAT_VERSION,
            kind="sweep",
            status=self._status(runs) if ended else UNFINISHED,
            versions=first.versions,
            blas=first.blas,
            threads=first.threads,
            compute=first.compute,
            input_files=self._input_files(),
            data_notes=[note for data_set in self._data_sets for note in data_set.data_notes],
            over=sweep.design.axes,
            seeds=list(sweep.seeds[self._data_sets[0].name]),
            ranking=[],
            files=self.files,
            test=sweep.design.test,
            data_sets=self._data_sets,
            mean_ranks=[],
            trials=sweep.design.redraws_test_rows,
            settings=[self._describe(setting) for setting in sweep.settings],
            against=sweep.design.against,
            comparisons=[],
            rank_test=None,
            threads_per_run=1 if self.side_by_side else first.threads,
            settings_file=str(settings_file.origin) if settings_file else None,
        )
        if self._resumed is not None and not self._has_new_runs and not self.waiting:
            with self._resumed.reading():
                earlier = {name: getattr(self._resumed.sweep, name) for name in _PROVENANCE_FIELDS}
            summary = summary.model_copy(update=earlier)
        return with_verdicts(summary, runs)

    def _describe(self, setting: Setting) -> SettingSummary:
        """Return what the summary says of one setting."""
        descriptions = []
        if setting.kind == "rival":
            descriptions = [RIVALS[setting.name].description(each.task) for each in self._data_sets]
        return SettingSummary(
            name=setting.name,
            kind=setting.kind,
            values=setting.values,
            overrides=setting.overridden_values,
            descriptions=list(dict.fromkeys(descriptions)),
            not_run=self._not_run[setting.name],
        )

    def _status(self, runs: list[SweepRun]) -> str:
        """Return the status of a sweep that has ended after these `runs`."""
        if len(runs) < len(self.planned):
            return "interrupted"
        return "failed" if any(run.error for run in runs) else "complete"

    def _input_files(self) -> list[str]:
        """Return the path of each config and data file once, those of a resumed sweep first."""
        earlier = self._resumed.outline.input_files if self._resumed else []
        configs = [loaded.file for loaded in self._sweep.configs.values() if loaded.file]
        paths = [str(path) for path in (*earlier, *configs, *self.data_files)]
        return list(dict.fromkeys(paths))


def _key_of(run: PlannedRun) -> tuple[str, str, int]:
    return run.data_set, run.setting.name, run.seed
