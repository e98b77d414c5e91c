"""What changed between two runs, and whether that is a regression."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from elmctl.config.load import changed_settings, load_config
from elmctl.errors import InputError
from elmctl.files import shown
from elmctl.results.folder import CONFIG
from elmctl.results.serialise import Row
from elmctl.results.stored import StoredResult
from elmctl.text import listed

ROUNDING = 1e-9  # two runs of one config differ by less, on any engine or machine


@dataclass(frozen=True)
class Tolerance:
    amount: float  # a share of the base run's figure
    in_standard_errors: bool = False  # or so many of the difference between the two


@dataclass(frozen=True)
class Diff:
    base: StoredResult
    new: StoredResult
    scores: list[Row]
    changes: list[Row]  # of the config, the data and the software

    @property
    def caveats(self) -> Iterator[str]:
        for row in self.scores:
            if row["change"] is None:
                yield f"only one of the runs has a {row['name']}, so it was not compared."
        for run, other in ((self.base, self.new), (self.new, self.base)):
            summary = run.summary
            if "updates" in summary:
                yield (
                    f"{shown(run.folder)} has been updated, and its validation error is from "
                    "before. To judge its weights, use `elmctl evaluate` on rows it has not learnt."
                )
            older = "expected_error" not in summary and "expected_error" in other.summary
            if older and summary.get("folds") and summary["metric"] == "rmse":
                yield (
                    f"{shown(run.folder)} is from a release that averaged the folds' RMSE, which "
                    "gives less than pooling them. Run its config again."
                )

    @property
    def regressions(self) -> list[Row]:
        return [row for row in self.scores if row["verdict"] == "WORSE"]


def diff_runs(
    base: StoredResult, new: StoredResult, tolerance: Tolerance, time_tolerance: float | None
) -> Diff:
    """`time_tolerance` is a share of the base run's time."""
    (old_scores, old_facts), (new_scores, new_facts) = _figures(base), _figures(new)
    for name in ("task", "metric", "targets", "targets_scaled"):
        if (was := base.summary.get(name, False)) != (now := new.summary.get(name, False)):
            raise InputError(
                f"{shown(base.folder)} and {shown(new.folder)} differ in {name} "
                f"({value_text(was)}, {value_text(now)}), so their errors cannot be compared. "
                "Choose runs of one problem."
            )
    limits = {"val_error": tolerance, "test_error": tolerance}
    if time_tolerance is not None:
        limits["total_s"] = Tolerance(time_tolerance)
    scores = [
        _score_row(name, old_scores[name], new_scores[name], limits.get(name), (base, new))
        for name in old_scores
        if (old_scores[name], new_scores[name]) != (None, None)
    ]
    settings = changed_settings(*(load_config(run.folder / CONFIG).config for run in (base, new)))
    changes = [
        {"kind": "config", "name": key, "base": was, "new": now}
        for key, (was, now) in settings.items()
    ]
    for kind, name in old_facts | new_facts:
        if (was := old_facts.get((kind, name))) != (now := new_facts.get((kind, name))):
            changes.append({"kind": kind, "name": name, "base": was, "new": now})
    return Diff(base, new, scores, changes)


def _standard_error(run: StoredResult, name: str) -> float:
    with run.reading():
        summary, rows = run.summary, run.summary["rows"]
        if name == "val_error" or not rows["test"]:
            return float(summary["selected"]["val_se"])
        # The first release stored none for the test, so that of validation is scaled to its rows.
        scale = math.sqrt((rows["validation"] or rows["train"]) / rows["test"])
        return float(summary.get("test_se", summary["selected"]["val_se"] * scale))


def _figures(run: StoredResult) -> tuple[dict[str, Any], dict[tuple[str, str], Any]]:
    with run.reading():
        summary = run.summary
        if summary["status"] != "complete" or run.kind != "run":
            what = f"a {run.kind}" if summary["status"] == "complete" else summary["status"]
            raise InputError(
                f"{shown(run.folder)}: this is {what}, and diff takes complete runs. "
                "`elmctl run --resume` finishes one."
            )
        selected, test = summary["selected"], summary["test_error"]
        scores = {
            "val_error": float(selected["val_error"]),
            "test_error": None if test is None else float(test),
            "nodes": int(selected["nodes"]),
            "total_s": float(summary["total_s"]),
        }
        facts = {
            ("data", f"{part} file"): digest[:12] for part, digest in summary["data_sha256"].items()
        }
        facts |= {("data", f"{part} rows"): count for part, count in summary["rows"].items()}
        facts["data", "updates"] = len(summary.get("updates", ()))
        facts |= {("data", name): summary[name] for name in ("task", "metric", "targets", "inputs")}
        facts |= {("software", name): version for name, version in summary["versions"].items()}
        return scores, facts | {("software", name): summary[name] for name in ("blas", "threads")}


def _score_row(
    name: str,
    was: float | None,
    now: float | None,
    tolerance: Tolerance | None,
    runs: Sequence[StoredResult],
) -> Row:
    change = verdict = None
    share = tolerance.amount if tolerance and not tolerance.in_standard_errors else None
    if was is not None and now is not None:
        change = (now - was) / was if was else math.inf if now else 0.0
        if tolerance:
            margin = tolerance.amount * was
            if tolerance.in_standard_errors:
                # A few huge errors inflate a run's standard error, which must not excuse them.
                before, after = (_standard_error(run, name) for run in runs)
                margin = tolerance.amount * math.hypot(before, min(after, 2 * before))
                share = margin / was if was else math.inf
            verdict = "WORSE" if now - was > margin + ROUNDING * was else "ok"
    return {
        "kind": "score",
        "name": name,
        "base": was,
        "new": now,
        "change": change,
        "tolerance": share,
        "verdict": verdict,
    }


def value_text(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return listed(value, 50) or "-"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
