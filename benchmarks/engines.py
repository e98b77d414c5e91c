"""The engines' own time against the textbook method's, and the plot of the docs."""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from harness import print_table, run_config, with_range
from matplotlib.figure import Figure

from elmctl.data.synthetic import friedman_csv
from elmctl.display.report.figures.style import engine_colour

RIVAL, OTHERS = "cholesky", ("ldl", "inverse", "direct")
ROWS = 4000  # an engine's time does not depend on them
GROWTH, PRUNING = "grow by 20 to 2000", "grow 2000 at once, prune by 10 to 1000"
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


def compared(name: str, folder: Path) -> Any:
    schedule, model = CASES[name]
    config = {
        "data": {"path": "data.csv", "target": "y"},
        "model": {"ridge": 0.1, **model},
        "schedule": schedule,
    }
    options = "--repeats", 5, "--variants", ",".join([RIVAL, *OTHERS])
    return json.loads(run_config("compare", config, *options, folder=folder).output)


def speedups(result: Any) -> list[str]:
    """Round by round."""
    seconds = {own["name"]: own["samples"]["update_s"] for own in result["variants"]}
    rounds = (zip(seconds[RIVAL], seconds[name], strict=True) for name in OTHERS)
    return [with_range([rival / own for rival, own in pairs]) for pairs in rounds]


def plot(results: dict[str, Any], path: Path) -> None:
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
        for engine, own in steps[steps.action == action].groupby("variant"):
            axes.semilogy(own.nodes, 1000 * own.update_s, label=engine, color=engine_colour(engine))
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
        results = {name: compared(name, Path(scratch)) for name in CASES}
    rows = [[name, *speedups(result)] for name, result in results.items()]
    print_table(["Schedule", *(f"`{name}`" for name in OTHERS)], rows)
    plot(results, path)
