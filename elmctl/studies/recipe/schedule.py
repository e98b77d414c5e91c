"""The schedule that `init` writes. docs/choosing-a-model.md has the reasons."""

from dataclasses import dataclass
from typing import Any

import yaml

FEW_ROWS = 2000
WORK = 4.5e11  # rows x nodes^2, the flops of one fit: some ten seconds on two cores
WIDE, MOST_LINEAR_NODES = 1000, 2000  # inputs
LINEAR_SCALE = 0.3  # so that one ridge suits linear nodes and the others
FITTED_BY_OUTPUT, MOST_FITTED = 16, 160
_UPDATABLE = "  # updatable: true   # so that `elmctl update` needs no old rows"


@dataclass(frozen=True)
class Shape:
    rows: int  # that train or validate
    inputs: int
    outputs: int
    task: str


def schedule_text(shape: Shape, validation: dict[str, Any], fixed: dict[str, Any]) -> str:
    """Everything below `data:`. The `fixed` keys of `model` are not tuned."""
    hold_out, classes = validation["method"] == "holdout", shape.task == "classification"
    trial, smooth, boxes = _sizes(shape.rows, hold_out)
    tune_ridge = [] if "ridge" in fixed else ["  - tune: ridge"]
    model = {"activation": ["laplace", "rbf"], "box_height": 0.1 if classes else 0.25, "ridge": 1}
    lines = [
        f"validation: {flow(validation)}",
        f"model: {flow(model | fixed)}",
        "seed: 0",
        "schedule:",
        *_linear_model(shape.inputs),
        *tune_ridge,
        "  # Smooth nodes. These learn which inputs matter, and are then drawn accordingly.",
        f"  - grow: {trial}",
        f"  - {{tune: {'relevance' if 'ridge' in fixed else '[relevance, ridge]'}, rounds: 1}}",
    ]
    if smooth > trial:
        lines.append(f"  - grow: {smooth - trial}")
    lines += [
        *_fitted_nodes(shape),
        "  # Boxes, for thresholds.",
        f"  - {{grow: {boxes // 2}, repeat: 2, activation: box}}",
        *tune_ridge,
        "  # Prune down through the small sizes, which want their own ridge.",
        "  - {prune: 50%, to: 100}",
        *tune_ridge,
        "  - {prune: 30%, to: 10}",
        *tune_ridge,
        "select:",
        "  rule: no-worse   # the smallest model that is shown to be as good as the full one",
    ]
    if hold_out:
        lines.append("  refit: true   # the final model learns from the held-out rows too")
    return "\n".join([*lines, "  # max_nodes: 100", _UPDATABLE, ""])


def _sizes(rows: int, hold_out: bool) -> tuple[int, int, int]:
    """The smooth nodes that learn the relevance, all smooth nodes, and the boxes."""
    if rows < FEW_ROWS:
        return 200, _hundreds(rows, 200, 300), _hundreds(0.75 * rows, 200, 500)
    wanted = _hundreds(0.3 * rows, 1200, 3000) if hold_out else _hundreds(rows / 6, 800, 1600)
    nodes = _hundreds((WORK / rows) ** 0.5, 1000, wanted)
    boxes = min(600, nodes // 2)
    return 300, nodes - boxes, boxes


def _hundreds(nodes: float, least: int, most: int) -> int:
    return min(most, max(least, int(nodes) // 100 * 100))


def _linear_model(inputs: int) -> list[str]:
    """Every input has the same say, wherever its column stands."""
    nodes, init, remark = inputs, "identity", "A linear model."
    if inputs > MOST_LINEAR_NODES:
        nodes, init, remark = MOST_LINEAR_NODES, "normal", "A linear model, by random projections."
    scale = LINEAR_SCALE * (inputs / nodes) ** 0.5
    return [
        f"  # {remark}",
        f"  - {{grow: {nodes}, activation: linear, init: {init}, weight_scale: {scale:.3g}}}",
    ]


def _fitted_nodes(shape: Shape) -> list[str]:
    """None for a wide table, where a linear fit runs through the rows and would be overrated."""
    if shape.inputs > min(shape.rows, WIDE):
        return []
    mirrored = shape.task == "classification" and shape.outputs == 2
    nodes = min(MOST_FITTED, FITTED_BY_OUTPUT * (1 if mirrored else shape.outputs))
    return [
        "  # Bends in the linear model.",
        f"  - {{grow: {nodes}, activation: sigmoid, init: fitted, weight_scale: 3}}",
    ]


def flow(value: Any) -> str:
    """On one line, and quoted where YAML would take it for anything but this text."""
    return yaml.safe_dump(
        [value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9
    ).strip()[1:-1]
