"""A sweep's folder."""

from pathlib import Path
from typing import Any

from elmctl.config.load import LoadedConfig, config_yaml, load_config
from elmctl.files import write_text
from elmctl.results.folder import CONFIG, SUMMARY, UNFINISHED
from elmctl.results.ranking import DATA_SET, mean_ranks, ranking
from elmctl.results.resuming import cannot_resume, require_same, stored_to_resume
from elmctl.results.serialise import Row, json_text, rows_csv, spreadsheet_text
from elmctl.results.stored import StoredResult
from elmctl.results.summary import SELECTED_FIELDS, common_summary, data_summary
from elmctl.studies.run import Outcome
from elmctl.studies.sweep import Sweep, Trial
from elmctl.text import listed, printable

TABLE, RANKING, MEAN_RANKS = "sweep.csv", "ranking.csv", "mean_ranks.csv"


def config_files(names: list[str]) -> list[str]:
    return [f"config_{name}.yaml" for name in names] if names[1:] else [CONFIG]


def data_set_summaries(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The first release had one data set, without a name."""
    return summary.get("data_sets") or [summary | {"name": "config"}]


def stored_configs(stored: StoredResult, overrides: list[str]) -> dict[str, LoadedConfig]:
    names = [own["name"] for own in data_set_summaries(stored.summary)]
    files = zip(names, config_files(names), strict=True)
    return {name: load_config(stored.folder / file, overrides) for name, file in files}


class SweepRecord:
    """The runs of a sweep so far. Making one checks every setting against its data."""

    def __init__(self, sweep: Sweep, threads: int) -> None:
        self._sweep, self._threads = sweep, threads
        self._runs: dict[tuple[Any, ...], Row] = {}  # by `_key`
        self._data_sets: list[dict[str, Any]] = []
        self._of_first: dict[str, Any] = {}
        self._earlier: dict[str, Any] = {}  # the summary that it resumed
        self.notes: list[str] = []
        self.data_files: list[Path] = []
        for name in sweep.configs:
            self._check(name)
        self._configs = dict(
            zip(config_files(list(sweep.configs)), sweep.configs.values(), strict=True)
        )
        self.files = [TABLE, RANKING, *self._configs]
        if len(sweep.configs) > 1:
            self.files.append(MEAN_RANKS)

    def _check(self, name: str) -> None:
        described: dict[str, Any] = {}
        for setting, experiment in self._sweep.checked(name):
            if not described:
                described = {"name": name, **data_summary(experiment)}
                described["data_sha256"] = dict(experiment.dataset.hashes)
                self._of_first = self._of_first or common_summary(
                    "sweep", UNFINISHED, experiment, self._threads
                )
                self.notes += [*experiment.notes, *self._sweep.notes(name)]
            self.data_files += experiment.data_files
            for part, digest in experiment.dataset.hashes.items():
                if digest not in described["data_sha256"].values():  # --over names other files
                    described["data_sha256"][f"{part} ({', '.join(setting.values())})"] = digest
        self._data_sets.append(described)

    @property
    def runs(self) -> list[Row]:
        keys = map(_key, self._sweep.trials)
        return [self._runs[key] for key in keys if key in self._runs]

    @property
    def waiting(self) -> list[Trial]:
        return [trial for trial in self._sweep.trials if _key(trial) not in self._runs]

    def add(self, trial: Trial, outcome: Outcome) -> None:
        selected = None if outcome.failure else outcome.selected
        self._runs[_key(trial)] = {
            **trial.setting,
            "seed": trial.seed,
            "status": outcome.status,
            **{name: getattr(selected, name, None) for name in SELECTED_FIELDS},
            "baseline_error": outcome.baseline_error,
            "total_s": outcome.total_s,
            "error": str(outcome.failure) if outcome.failure else None,
            "test_error": outcome.test_error,
            DATA_SET: trial.data_set,
        }

    def resume(self, folder: Path) -> list[str]:
        """Take over the folder's complete runs. Returns notes."""
        if (stored := stored_to_resume(folder, "sweep")) is None:
            return []
        sweep, trials = self._sweep, {_key(trial): trial for trial in self._sweep.trials}
        with stored.reading():
            self._require_same_design(stored)
            names = self._same_data_sets(stored)
            for row in stored.rows(TABLE):
                name = row[DATA_SET] if names[1:] else spreadsheet_text(names[0])
                key = name, *(row[key] for key in sweep.axes), row["seed"]
                if key not in trials:
                    raise cannot_resume(folder, "it holds runs with other values or more seeds")
                if row["status"] == "complete":
                    self._runs[key] = _restored(row, trials[key])
            self._earlier, threads = stored.summary, stored.summary["threads"]
        if len(names) == 1 < len(sweep.configs):  # its config now goes by its name
            self.write(folder, ended=False)
            (folder / CONFIG).unlink(missing_ok=True)
        if threads != self._threads and self._runs and self.waiting:
            return [f"the earlier runs had --threads {threads}, so their times do not compare."]
        return []

    def _require_same_design(self, stored: StoredResult) -> None:
        """The sweep may have grown, and nothing else."""
        folder, summary = stored.folder, stored.summary
        if set(summary["over"]) != set(self._sweep.axes):
            raise cannot_resume(folder, f"it varied {listed(summary['over']) or 'no key'} alone")
        if self._sweep.test and not summary.get("test"):
            raise cannot_resume(folder, "it ran without --test")
        for file in set(self.files) - set(summary["files"]):
            if (folder / file).exists():
                raise cannot_resume(folder, f"it would replace {printable(file)}")

    def _same_data_sets(self, stored: StoredResult) -> list[str]:
        """Our names for the folder's data sets, whose configs and files must be as they were."""
        configs, earlier = self._sweep.configs, data_set_summaries(stored.summary)
        names = [own["name"] for own in earlier]
        if len(earlier) == len(configs) == 1:
            names = list(configs)  # a lone config may go by another name
        if not set(names) <= set(configs):
            raise cannot_resume(stored.folder, "it holds other data sets")
        now = {own["name"]: own["data_sha256"] for own in self._data_sets}
        stored_ones = stored_configs(stored, []).values()
        for name, own, before in zip(names, earlier, stored_ones, strict=True):
            hashes = own["data_sha256"]
            fresh = {part: now[name].get(part) for part in hashes}
            require_same(stored.folder, before.config, configs[name].config, hashes, fresh)
        return names

    def write(self, folder: Path, ended: bool) -> dict[str, Any]:
        """Returns the summary."""
        sweep, runs, earlier = self._sweep, self.runs, self._earlier
        was_whole = earlier.get("status") == "complete" and "data_sets" in earlier
        if was_whole and len(sweep.trials) == sum(row["runs"] for row in earlier["ranking"]):
            return earlier  # its record stays that of the process that did the runs
        if not ended:
            status = UNFINISHED
        elif len(runs) < len(sweep.trials):
            status = "interrupted"
        else:
            status = "failed" if any(run["error"] for run in runs) else "complete"
        ranked = ranking(runs, list(sweep.axes))
        summary = self._about_data() | {
            "status": status,
            "over": sweep.axes,
            "seeds": list(next(iter(sweep.seeds.values()))),
            "ranking": ranked,
            "files": self.files,
            "test": sweep.test,
            "data_sets": self._data_sets,
            "mean_ranks": mean_ranks(ranked, list(sweep.axes), len(sweep.settings), sweep.test),
        }
        texts = {name: config_yaml(loaded.config) for name, loaded in self._configs.items()}
        tables: dict[str, Any] = {TABLE: runs, RANKING: ranked, MEAN_RANKS: summary["mean_ranks"]}
        texts |= {name: rows_csv(rows) for name, rows in tables.items() if name in self.files}
        for name, text in (texts | {SUMMARY: json_text(summary)}).items():
            write_text(folder / name, text)
        return summary

    def _about_data(self) -> dict[str, Any]:
        """With several data sets, only what holds for all of them."""
        configs = [loaded.file for loaded in self._sweep.configs.values() if loaded.file]
        inputs = list(
            dict.fromkeys(
                map(str, [*self._earlier.get("input_files", ()), *configs, *self.data_files])
            )
        )
        first, *others = self._data_sets
        if not others:
            return self._of_first | {"input_files": inputs}
        return {key: value for key, value in self._of_first.items() if key not in first} | {
            "input_files": inputs,
            "data_notes": [note for own in self._data_sets for note in own["data_notes"]],
        }


def _key(trial: Trial) -> tuple[Any, ...]:
    """As the table spells it."""
    return *map(spreadsheet_text, (trial.data_set, *trial.setting.values())), trial.seed


def _restored(row: Row, trial: Trial) -> Row:
    """With what the table holds as text, or in the first release not at all."""
    typed = {"optimistic": row["optimistic"] == "True", "error": None}
    added = {"test_error": row.get("test_error"), DATA_SET: trial.data_set}
    return row | trial.setting | typed | added
