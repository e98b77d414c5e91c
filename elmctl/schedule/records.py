"""What a run reports about each step."""

from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.fitting.solution import ReadOut
from elmctl.nodes.network import Network
from elmctl.nodes.style import StyleChanges
from elmctl.rows.rowset import UNITS


@dataclass(frozen=True)
class Tuned:
    ridge: float
    changes: StyleChanges = field(default_factory=dict)  # to the style of every node
    edges: tuple[str, ...] = ()  # the settings whose best value is the first or last one tried
    skipped: tuple[float, ...] = ()  # the user's ridges that were too small to try

    def __str__(self) -> str:
        def spelt(name: str, value: Any) -> str:
            if name == "relevance":
                return "learnt" if value else "alike for all inputs"
            return f"{value:g}" if isinstance(value, float) else "+".join(np.atleast_1d(value))

        settings = self.changes | {"ridge": self.ridge}
        parts = [f"{name} {spelt(name, value)}" for name, value in settings.items()]
        return ", ".join([*parts, *(f"{ridge:g} too small to try" for ridge in self.skipped)])


@dataclass(frozen=True)
class Step:
    """The fields up to `entry` are the columns of steps.csv, described in docs/outputs.md."""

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
    entry: int
    fold_errors: tuple[float, ...]
    fold_ids: tuple[str, ...]  # each fold's changed_ids
    optimistic: bool
    tuned: Tuned | None
    packed_losses: str = ""  # see `unit_losses`; the first release recorded none
    packed_squares: str = ""  # see `unit_costs`

    def unit_losses(self) -> Floats:
        """(models, units): the step's validation loss by unit, then that of each of its trials."""
        return np.frombuffer(b64decode(self.packed_losses), "<f8").reshape(-1, UNITS)

    def unit_costs(self) -> Floats:
        """(units,): its loss, or the squared error where the loss is a rate, which jumps."""
        squares = np.frombuffer(b64decode(self.packed_squares), "<f8")
        return squares if len(squares) else self.unit_losses()[0]

    def ids_by_fit(self) -> list[Ints]:
        """The nodes that it added or removed."""
        return [_parse_id_ranges(text) for text in (self.changed_ids, *self.fold_ids)]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The models after a step: the main fit's, and then each fold's."""

    read_outs: list[ReadOut]

    def networks(self) -> list[Network]:
        return [read_out.network() for read_out in self.read_outs]


def packed(losses: Sequence[Floats]) -> str:
    """As text for the journal, which is far quicker to write than decimals."""
    return b64encode(np.array(losses, "<f8").tobytes()).decode()


def id_ranges(ids: Ints) -> str:
    """`3 17 20..39`. A hyphen would turn into a date in a spreadsheet."""
    ranges: list[list[int]] = []
    for node in sorted(ids.tolist()):
        if ranges and ranges[-1][1] == node - 1:
            ranges[-1][1] = node
        else:
            ranges.append([node, node])
    return " ".join(str(low) if low == high else f"{low}..{high}" for low, high in ranges)


def _parse_id_ranges(text: str) -> Ints:
    ends = (piece.split("..") for piece in text.split())
    return np.array([node for end in ends for node in range(int(end[0]), int(end[-1]) + 1)], int)
