"""What a run reports about each step."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.model.fitted import Network
from elmctl.nodes.layer import HiddenLayer


@dataclass(frozen=True)
class Step:
    """The fields are the columns of steps.csv, described in docs/outputs.md."""

    step: int
    action: str
    nodes: int
    ridge: float
    train_error: float
    val_error: float
    features_s: float
    update_s: float
    score_s: float
    total_s: float
    drift: float
    note: str
    val_se: float
    changed_ids: str
    fold_errors: tuple[float, ...]
    optimistic: bool


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The model after a step. Steps share their `layer`, so keeping many is cheap."""

    layer: HiddenLayer
    slots: Ints
    weights: Floats
    intercept: Floats

    def network(self) -> Network:
        order = np.argsort(self.layer.ids[self.slots])
        return Network(self.layer[self.slots[order]], self.weights[order], self.intercept)


def id_ranges(ids: Ints) -> str:
    """`3 17 20..39`. A hyphen would turn into a date in a spreadsheet."""
    ranges: list[list[int]] = []
    for node in sorted(ids.tolist()):
        if ranges and ranges[-1][1] == node - 1:
            ranges[-1][1] = node
        else:
            ranges.append([node, node])
    return " ".join(str(low) if low == high else f"{low}..{high}" for low, high in ranges)
