"""A run folder that is made from an earlier one and new rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp
from pathlib import Path
from typing import Any

from elmctl.config.load import LoadedConfig, config_yaml, load_config
from elmctl.errors import InputError
from elmctl.files import read_bytes, shown, write_bytes, write_text
from elmctl.metrics import METRICS
from elmctl.metrics.protocol import Metric
from elmctl.model.file import load_model
from elmctl.model.fitted import FittedModel
from elmctl.results.folder import CONFIG, REPLACED, RUN_FILES, STATE, STEPS, SUMMARY
from elmctl.results.run_folder import write_model_files
from elmctl.results.serialise import json_text
from elmctl.results.stored import StoredResult
from elmctl.results.summary import software_summary
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.studies.checks import checked
from elmctl.studies.update.file import parse_state
from elmctl.studies.update.job import Update
from elmctl.studies.update.rebuild import rebuilt_state
from elmctl.studies.update.state import UpdateState

FEWEST_JUDGED = 20  # rows; the standard error of fewer means little


@dataclass(frozen=True, eq=False)
class EarlierRun:
    stored: StoredResult
    loaded: LoadedConfig
    model: FittedModel
    metric: Metric
    steps: bytes

    @classmethod
    def open(cls, folder: Path, overrides: Sequence[str]) -> "EarlierRun":
        stored = StoredResult.open(folder)
        folder, summary = stored.folder, stored.summary
        with stored.reading():
            if (status := summary["status"]) != "complete":
                raise InputError(
                    f"{shown(folder)}: this is {status}, and update takes a complete run. Finish "
                    "it with `elmctl run --resume`, or if it was an update, make that again."
                )
            if stored.kind != "run":
                raise InputError(
                    f"{shown(folder)}: this is a {stored.kind}, and holds no model. Name a folder "
                    "of `elmctl run`."
                )
            metric = METRICS[summary["metric"]]
        loaded = load_config(folder / CONFIG, overrides)
        return cls(stored, loaded, load_model(folder), metric, read_bytes(folder / STEPS))

    def refuse_as_output(self, out: Path | None) -> None:
        folder = self.stored.folder
        for own in (out, out / REPLACED) if out else ():
            if own.is_dir() and own.samefile(folder):
                raise InputError(
                    f"--out {shown(out or own)} would replace the run that is updated, which "
                    "stays as it is. Choose another."
                )

    @property
    def has_state(self) -> bool:
        """An updated run cannot do without, since its config does not name all its rows."""
        return (self.stored.folder / STATE).exists() or "updates" in self.stored.summary

    def state(self, budget: Budget, workers: Workers) -> UpdateState:
        folder, summary = self.stored.folder, self.stored.summary
        if self.has_state:
            if not (folder / STATE).exists():
                raise InputError(
                    f"{shown(folder)} has been updated, and has lost its {STATE}. Restore it, or "
                    "make this run again from the one before."
                )
            return parse_state(read_bytes(folder / STATE), self.model, shown(folder / STATE))
        with self.stored.reading():
            ridge, hashes = float(summary["selected"]["ridge"]), dict(summary["data_sha256"])
        try:
            return rebuilt_state(self.model, ridge, self.loaded, hashes, budget, workers)
        except InputError as error:
            raise InputError(
                f"{shown(folder)} kept no sums, so update needs the rows that it learnt from.\n"
                f"{error}\n"
                "If the same file lies elsewhere, add --set data.path=PATH. Otherwise run the "
                "config again with --set select.updatable=true, and update that run."
            ) from None


def update_summary(
    earlier: EarlierRun, update: Update, files: Sequence[Path], threads: int
) -> dict[str, Any]:
    """The earlier one, which tells how the nodes were chosen, less its claims about the weights."""
    summary, record = earlier.stored.summary, _record(earlier, update)
    values = {"max_new_error": record["error"], "max_new_ratio": record["ratio"]}
    untested = dict.fromkeys(["test_error", "test_se", "baseline_test_error"])
    validated = (summary.get("measures") or {}).get("validation")
    stale = (
        "the model had gone stale: it did clearly worse on the new rows than expected. If that "
        "lasts, let old rows fade with --forget, or choose new nodes with `elmctl run`."
    )
    return {
        **summary,
        **untested,
        **software_summary(threads),
        "last_value_test_error": None,
        "errors_by_target": [
            own | {"test_error": None} for own in summary.get("errors_by_target", ())
        ],
        "measures": {"validation": validated, "test": None, **update.diagnosis.measures},
        "updates": [*summary.get("updates", ()), record],
        "learnt": {"rows": update.state.sums.rows, "weight": update.state.sums.weight},
        "checks": [vars(check) for check in checked(earlier.loaded.config.checks, values)],
        "data_notes": update.new.source.located_notes(),
        "advice": [stale] if record["stale"] else [],
        "input_files": [
            *(summary.get("input_files") or earlier.loaded.config.paths),
            *(str(file.absolute()) for file in files),
        ],
        "files": list(RUN_FILES),
    }


def _record(earlier: EarlierRun, update: Update) -> dict[str, Any]:
    summary, score, new = earlier.stored.summary, update.score, update.new
    if expected := summary.get("expected_error"):
        value, high = expected["value"], expected["high"]
    else:  # the first release had only the validation error
        value = summary["selected"]["val_error"]
        high = value + 2 * summary["selected"]["val_se"]
    # On a log scale, since the standard error is about half of an error that one row makes.
    least = score.error * exp(-2 * score.standard_error / score.error) if score.error else 0.0
    return {
        "file": new.source.name,
        "sha256": new.source.digest,
        "rows": len(new.rows),
        "forget": update.forget,
        "error": score.error,
        "se": score.standard_error,
        "expected": value,
        # Where none was expected, the top of the range is all that an error can be set against.
        "ratio": score.error / (value or high or 1.0),
        "stale": len(new.rows) >= FEWEST_JUDGED and least > high,
        "uncertainty": update.uncertainty,
    }


def write_update(
    folder: Path, earlier: EarlierRun, update: Update, summary: dict[str, Any]
) -> None:
    """Until the last write, the summary of `claim_folder` says that the folder is unfinished."""
    write_model_files(folder, update.diagnosis.model, update.state, update.diagnosis)
    write_bytes(folder / STEPS, earlier.steps)
    heading = "# This gives the model before its updates, which summary.json lists.\n"
    write_text(folder / CONFIG, heading + config_yaml(earlier.loaded.config))
    write_text(folder / SUMMARY, json_text(summary))
