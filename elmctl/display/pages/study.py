"""A sweep as the table of a paper: data sets and settings, with means, spreads and mean ranks."""

from itertools import product
from math import floor, log10
from typing import Any

from elmctl.display.blocks import Grid, figure
from elmctl.display.wording import error_name
from elmctl.results.ranking import DATA_SET, standing
from elmctl.results.serialise import Row
from elmctl.results.sweep_folder import data_set_summaries

LONGEST_VALUE = 20


def varies_validation(summary: dict[str, Any]) -> bool:
    return any(
        key.startswith(("validation", "data.weight", "data.path")) for key in summary["over"]
    )


def comparable(summary: dict[str, Any]) -> bool:
    """Whether the errors that are shown are of the same rows under every setting."""
    return not varies_validation(summary) and not (
        summary.get("test") and "data.test" in summary["over"]
    )


def key_name(key: str) -> str:
    return key.removeprefix("model.")


def aliases(summary: dict[str, Any]) -> dict[str, str]:
    """Short names for the values that are too long for a cell or an axis, such as schedules."""
    wordy = [own for own in summary["over"].values() if max(map(len, own)) > LONGEST_VALUE]
    values = dict.fromkeys(value for own in wordy for value in own)
    return {value: f"({number})" for number, value in enumerate(values, start=1)}


def setting_cells(row: Row, summary: dict[str, Any]) -> list[str]:
    short = aliases(summary)
    return [short.get(row[key]) or row[key] for key in summary["over"]]


def study_table(summary: dict[str, Any]) -> Grid:
    """Settings stand in the order in which they were given, and the best of a group is marked."""
    keys, data_sets = list(summary["over"]), data_set_summaries(summary)
    part = "test" if summary["test"] else "val"
    mixed = len({own["metric"] for own in data_sets}) > 1
    places = {setting: n for n, setting in enumerate(product(*summary["over"].values()))}

    def in_order(rows: list[Row]) -> list[Row]:
        return sorted(rows, key=lambda row: places[tuple(row[key] for key in keys)])

    cells: list[list[str]] = []
    marked: list[int] = []
    starts: list[int] = []

    def add(title: str, rows: list[Row], values: list[list[str]], merits: list[Any]) -> None:
        starts.append(len(cells))
        if comparable(summary) and len(set(merits)) > 1:
            best = min(merits)
            marked.extend(len(cells) + n for n, merit in enumerate(merits) if merit == best)
        for number, (row, own) in enumerate(zip(rows, values, strict=True)):
            cells.append(["" if number else title, *setting_cells(row, summary), *own])

    for own in data_sets:
        rows = in_order([row for row in summary["ranking"] if row[DATA_SET] == own["name"]])
        columns = [
            _with_spreads(rows, f"{part}_error", digits=3),
            _with_spreads(rows, "nodes", decimals=0),
            _with_spreads(rows, "total_s", digits=2),
        ]
        merits = [standing(row, f"{part}_error") for row in rows]
        title = f"{own['name']} ({own['metric'].replace('_', ' ')})" if mixed else own["name"]
        add(title, rows, [list(values) for values in zip(*columns, strict=True)], merits)
    if len(data_sets) > 1 and keys and summary["mean_ranks"] and comparable(summary):
        rows = in_order(summary["mean_ranks"])
        ranks = [row[f"mean_{part}_rank"] for row in rows]
        add("mean rank", rows, [[f"{rank:.2f}", "", ""] for rank in ranks], ranks)

    error = f"{part} {'error' if mixed else error_name(data_sets[0]['metric'])}"
    header = ["data set", *map(key_name, keys), error, "nodes", "seconds"]
    return Grid(header, cells, "<" * (1 + len(keys)) + ">>>", marked, 1 + len(keys), starts)


def _with_spreads(rows: list[Row], column: str, digits: int = 0, decimals: int = 0) -> list[str]:
    """`mean ± sd`. With `digits`, all have the decimals that give the greatest mean so many.

    The least gets two at the fewest.
    """
    pairs = [(row[f"mean_{column}"], row[f"std_{column}"]) for row in rows]
    positive = [mean for mean, _ in pairs if mean]
    if digits and positive:
        least, greatest = (floor(log10(pick(positive))) for pick in (min, max))
        decimals = max(0, digits - 1 - greatest, 1 - least)
    is_plain = decimals <= 6 and max(positive, default=0) < 1e9

    def spelt(value: float, own_digits: int) -> str:
        return f"{value:.{decimals}f}" if is_plain else figure(value, own_digits)

    return [
        "failed"
        if mean is None
        else spelt(mean, 3) + ("" if spread is None else f" ± {spelt(spread, 2)}")
        for mean, spread in pairs
    ]
