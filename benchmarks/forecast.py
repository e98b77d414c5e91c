"""Compare the untouched `init --horizon` recipe with naive forecasts, statsforecast and mlforecast.

An error is the MAE over all steps ahead, in standard deviations of each series. A time is the
processor time on one thread to fit once and make the forecasts. That of elmctl also includes
starting three commands, and forecasts from the origins between those that are scored.
"""

import argparse
import json
import os
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import pandas as pd
from backtest import LONE_SERIES, Backtest
from harness import ELMCTL, measure, print_table
from packaged_series import ALL_SERIES, HELD_OUT, SHAPING

HALVES = {"shaping": SHAPING, "held-out": HELD_OUT}
# The share of the actual values that elmctl's intervals are asked to cover.
INTERVAL = 0.9
# A method's "error" and "seconds", and for elmctl its "coverage".
Score = dict[str, float]


@dataclass(frozen=True)
class Result:
    """The scores of the methods on one series. `ours` is None if only the peers were run."""

    name: str
    peers: dict[str, Score]
    ours: Score | None

    @property
    def scores(self) -> dict[str, Score]:
        """The score of each method that was run."""
        return self.peers | ({"elmctl": self.ours} if self.ours else {})

    def ratio(self, method: str) -> float:
        """Return the error of `method` divided by that of the best peer on this series."""
        return self.scores[method]["error"] / min(peer["error"] for peer in self.peers.values())


def score_elmctl(backtest: Backtest, folder: Path) -> Score:
    """Run `init`, `run` and `forecast` in `folder`, and score the forecasts and their intervals."""
    source = backtest.source
    options = ["--target", "y", "--horizon", source.horizon]
    for column in source.known:
        options += ["--known", column]
    if backtest.is_panel:
        options += ["--series", "series"]
    for name, rows in {"train.csv": backtest.training, "all.csv": backtest.table}.items():
        written = rows if backtest.is_panel else rows.drop(columns="series")
        written.to_csv(folder / name, index=False)
    backtest_options = ["--from", backtest.origins[0].isoformat(), "--interval", INTERVAL]
    commands = [
        ["init", "train.csv", *options],
        ["run", "config.yaml", "--out", "run", "--threads", "1"],
        ["forecast", "run", "all.csv", *backtest_options, "--out", "forecasts.csv"],
    ]
    seconds = sum(measure(*ELMCTL, *words, folder=folder).processor_seconds for words in commands)
    forecasts = pd.read_csv(folder / "forecasts.csv", parse_dates=["origin", "time"])
    if not backtest.is_panel:
        forecasts["series"] = LONE_SERIES
    matched = backtest.beside_actual(forecasts)
    coverage = float(matched.actual.between(matched.y_low, matched.y_high).mean())
    return {"error": backtest.error(forecasts), "seconds": seconds, "coverage": coverage}


def cached_peer_scores(backtest: Backtest, cache: Path | None) -> dict[str, Score]:
    """Return the peers' scores from the JSON file `cache`, or measure them and add them to it."""
    name = backtest.source.name
    stored = json.loads(cache.read_text()) if cache and cache.exists() else {}
    if name not in stored:
        # The import is here so that a full cache needs none of the peers' libraries.
        from forecast_libraries import score_peers

        stored[name] = score_peers(backtest)
        if cache:
            cache.write_text(json.dumps(stored, indent=2))
    return stored[name]


def print_errors(results: list[Result]) -> None:
    """Print each method's error and time on each series, and elmctl's ratio and coverage."""
    header = ["Series", *results[0].scores]
    if results[0].ours:
        header += ["elmctl / best peer", f"{INTERVAL:.0%} intervals cover"]
    rows = []
    for result in results:
        row = [result.name]
        row += [
            f"{score['error']:.3f} ({score['seconds']:.1f} s)" for score in result.scores.values()
        ]
        if result.ours:
            row += [f"{result.ratio('elmctl'):.3f}", f"{result.ours['coverage']:.0%}"]
        rows.append(row)
    print_table(header, rows)


def print_summary(results: list[Result]) -> None:
    """Print how each method compares with the best peer of each series, and its total time."""
    rows = []
    for method in results[0].scores:
        ratios = [result.ratio(method) for result in results]
        seconds = sum(result.scores[method]["seconds"] for result in results)
        rows.append(
            [method, f"{geometric_mean(ratios):.3f}", f"{max(ratios):.3f}", f"{seconds:.1f}"]
        )
    print_table(["Method", "Error / best peer: geometric mean", "Worst", "Seconds in all"], rows)
    coverages = [result.ours["coverage"] for result in results if result.ours]
    if coverages:
        print(f"The median coverage of the {INTERVAL:.0%} intervals is {median(coverages):.0%}.\n")


def parse_arguments() -> argparse.Namespace:
    """Read the command line, and exit with the valid names if it names an unknown series."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SERIES", help="Run only these series.")
    parser.add_argument("--half", choices=HALVES, help="Run only this half of the series.")
    parser.add_argument("--peers-only", action="store_true", help="Do not run elmctl.")
    parser.add_argument(
        "--cache",
        type=Path,
        help="Keep the peers' results in this JSON file. Delete it if a series or a peer changes.",
    )
    arguments = parser.parse_args()
    valid = [source.name for source in HALVES.get(arguments.half, ALL_SERIES)]
    for name in arguments.names:
        if name not in valid:
            parser.error(f"{name} is not among the series to choose from: {', '.join(valid)}.")
    arguments.names = arguments.names or valid
    return arguments


def main() -> None:
    """Score the chosen series, and print the tables of each half."""
    arguments = parse_arguments()
    for half, sources in HALVES.items():
        results = []
        for source in sources:
            if source.name not in arguments.names:
                continue
            backtest = Backtest(source)
            peers = cached_peer_scores(backtest, arguments.cache)
            with TemporaryDirectory() as scratch:
                ours = None if arguments.peers_only else score_elmctl(backtest, Path(scratch))
            results.append(Result(source.name, peers, ours))
        if results:
            print(f"The {half} half:\n")
            print_errors(results)
            print_summary(results)


if __name__ == "__main__":
    main()
