"""Time each engine alone against the textbook Cholesky update, and draw the plot of the docs."""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from harness import format_median_and_range, print_table, run_config
from matplotlib.figure import Figure

from elmctl.data.synthetic import friedman_csv
from elmctl.display.report.figures.style import engine_colour

REFERENCE_ENGINE = "cholesky"
OTHER_ENGINES = ("ldl", "inverse", "direct")
# An engine's time does not depend on the number of rows.
ROWS = 4000
GROWTH = "grow by 20 to 2000"
PRUNING = "grow 2000 at once, prune by 10 to 1000"
# Each case has a schedule, and settings for the `model` section.
CASES: dict[str, tuple[list[dict[str, int]], dict[str, bool]]] = {
    GROWTH: ([{"grow": 20, "to": 2000}], {}),
    "the same with `look_ahead: false`": ([{"grow": 20, "to": 2000}], {"look_ahead": False}),
    "grow by 1 to 1000": ([{"grow": 1, "to": 1000}], {}),
    PRUNING: ([{"grow": 2000}, {"prune": 10, "to": 1000}], {}),
    "grow by 5 to 100": ([{"grow": 5, "to": 100}], {}),
    "grow 300 at once, prune by 10 to 10": ([{"grow": 300}, {"prune": 10, "to": 10}], {}),
    "grow by 500 to 2000": ([{"grow": 500, "to": 2000}], {}),
    "grow 2000 at once, prune by 250 to 250": ([{"grow": 2000}, {"prune": 250, "to": 250}], {}),
}


def run_comparison(name: str, folder: Path) -> Any:
    """Run `elmctl compare` five times over on the named case, and return its JSON result."""
    schedule, model = CASES[name]
    config = {
        "data": {"path": "data.csv", "target": "y"},
        "model": {"ridge": 0.1, **model},
        "schedule": schedule,
    }
    options = "--repeats", 5, "--variants", ",".join([REFERENCE_ENGINE, *OTHER_ENGINES])
    return json.loads(run_config("compare", config, *options, folder=folder).output)


def speedups(result: Any) -> list[str]:
    """Format how many times faster than the reference each other engine was, round by round."""
    seconds = {variant["name"]: variant["samples"]["update_s"] for variant in result["variants"]}
    cells = []
    for name in OTHER_ENGINES:
        rounds = zip(seconds[REFERENCE_ENGINE], seconds[name], strict=True)
        cells.append(format_median_and_range([reference / other for reference, other in rounds]))
    return cells


def plot(results: dict[str, Any], path: Path) -> None:
    """Save a figure of each engine's time per step, while growing and while pruning."""
    figure = Figure((8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, case, action, title in zip(
        panels,
        (GROWTH, PRUNING),
        ("grow", "prune"),
        ("Growing by 20", "Pruning by 10"),
        strict=True,
    ):
        steps = pd.DataFrame(results[case]["steps"])
        for engine, engine_steps in steps[steps.action == action].groupby("variant"):
            milliseconds = 1000 * engine_steps.update_s
            axes.semilogy(
                engine_steps.nodes, milliseconds, label=engine, color=engine_colour(engine)
            )
        axes.set(title=title, xlabel="nodes")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("engine time per step, ms")
    panels[0].legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--plot", type=Path, default=Path(__file__).parent.parent / "docs/step-time.png"
    )
    path = parser.parse_args().plot
    with TemporaryDirectory() as scratch:
        (Path(scratch) / "data.csv").write_text(friedman_csv(ROWS))
        results = {name: run_comparison(name, Path(scratch)) for name in CASES}
    rows = [[name, *speedups(result)] for name, result in results.items()]
    print_table(["Schedule", *(f"`{name}`" for name in OTHER_ENGINES)], rows)
    plot(results, path)
