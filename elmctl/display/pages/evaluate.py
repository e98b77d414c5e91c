"""What `evaluate` prints."""

from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.result import Result
from elmctl.display.wording import describe_limit, measure_name
from elmctl.results.serialise import Row
from elmctl.text import counted, quoted

MOST_ROWS, MOST_CONFUSED = 30, 10


def evaluation_result(found: dict[str, Any]) -> Result:
    return Result(_page(found), _rows(found), found)


def _page(found: dict[str, Any]) -> list[Block]:
    rows = counted(found["rows"], "weighted row" if found["weighted"] else "row")
    facts = [("Data", f"{rows} of {found['file']}")]
    for name, value in found["metrics"].items():
        of_one = found.get("positive") and name == "f1"
        text = figure(value, 4) + (f" for {quoted(found['positive'])}" if of_one else "")
        facts.append((measure_name(name), text))
    facts += [("Passed" if c["passed"] else "FAILED", describe_limit(c)) for c in found["checks"]]
    page: list[Block] = [Facts(facts)]
    each = found.get("by_class") or found["by_target"]
    if len(each) > 1:
        page += _grid(each)
    if 0 < len(labels := found.get("labels", ())) <= MOST_CONFUSED:
        cells = [
            [label, *map(_count, own)]
            for label, own in zip(labels, found["confusion"], strict=True)
        ]
        page.append(Grid(["actual \\ predicted", *labels], cells, "<" + ">" * len(labels)))
    if "importance" in found:
        page += _grid(found["importance"])
        page.append(
            f"The increase in {found['importance_metric']} when a column is shuffled, on "
            f"{counted(found['importance_rows'], 'row')}."
        )
    return page


def _grid(rows: list[Row]) -> list[Block]:
    first, *others = rows[0]
    cells = [
        [
            row[first],
            *(_count(row[key]) if key == "rows" else figure(row[key], 4) for key in others),
        ]
        for row in rows[:MOST_ROWS]
    ]
    grid = Grid([first, *others], cells, "<" + ">" * len(others))
    rest = f"{MOST_ROWS} of {len(rows):,} are shown; --format csv has them all."
    return [grid, rest] if rows[MOST_ROWS:] else [grid]


def _count(rows: float) -> str:
    return f"{rows:,}" if isinstance(rows, int) else figure(rows, 4)


def _rows(found: dict[str, Any]) -> list[Row]:
    """One figure a row."""

    def row(kind: str, name: str, measure: str, value: Any) -> Row:
        return {"kind": kind, "name": name, "measure": measure, "value": value}

    overall = {"rows": found["rows"], **found["metrics"]}
    rows = [row("all", "", measure, value) for measure, value in overall.items()]
    for kind, key in (("target", "by_target"), ("class", "by_class"), ("column", "importance")):
        for own in found.get(key, ()):
            rows += (row(kind, own[kind], m, value) for m, value in own.items() if m != kind)
    for actual, counts in zip(found.get("labels", ()), found.get("confusion", ()), strict=True):
        pairs = zip(found["labels"], counts, strict=True)
        rows += (row("confusion", actual, predicted, count) for predicted, count in pairs)
    return rows
