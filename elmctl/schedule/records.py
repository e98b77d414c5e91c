"""The records that a run reports about each step."""

from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.fitting.solution import ReadOut
from elmctl.nodes.network import Network
from elmctl.nodes.style import Gains, StyleChanges
from elmctl.rows.rowset import UNIT_COUNT

# Packed losses are little-endian doubles, so that a journal reads the same on every machine.
_PACKED_DTYPE = "<f8"
# The note of a step with `retune` starts with this, and lists the ridges in brackets.
RETUNING_NOTE = "ridges tuned by kind"


@dataclass(frozen=True)
class TunedSettings:
    """The settings that a `tune` step chose. The field names are keys of the journal.

    Attributes
    ----------
    ridge
        The chosen ridge.
    changes
        The chosen values of the node settings, such as the activation, to apply to every node.
    edges
        The settings whose best value was the smallest or largest one tried, with the error still
        falling there.
    skipped
        The ridges that the user listed, but that were too small to try safely.
    kinds
        After `retune`, the kinds of node whose gains were chosen. It is empty for a `tune` step.
    """

    ridge: float
    changes: StyleChanges = field(default_factory=dict)
    edges: tuple[str, ...] = ()
    skipped: tuple[float, ...] = ()
    kinds: tuple[str, ...] = ()

    @property
    def ridge_by_kind(self) -> dict[str, float]:
        """The ridge that each of the `kinds` has in effect, through its gain."""
        gains = dict(cast(Gains, self.changes.get("gains", ())))
        return {kind: self.ridge / gains[kind] ** 2 for kind in self.kinds}

    def __str__(self) -> str:
        """Describe the choice for the step's note, as in "activation relu, ridge 0.01"."""
        if self.kinds:
            ridges = (f"{kind} {ridge:.3g}" for kind, ridge in self.ridge_by_kind.items())
            return f"{RETUNING_NOTE} ({', '.join(ridges)})"
        settings = self.changes | {"ridge": self.ridge}
        chosen = [f"{name} {_format_setting(name, value)}" for name, value in settings.items()]
        skipped = [f"{ridge:g} too small to try" for ridge in self.skipped]
        return ", ".join(chosen + skipped)


def _format_setting(name: str, value: Any) -> str:
    """Return the value of a tuned setting as short text, such as "0.01" or "tanh+relu"."""
    if name == "relevance":
        return "learnt" if value else "alike for all inputs"
    if isinstance(value, float):
        return f"{value:g}"
    return "+".join(np.atleast_1d(value))


@dataclass(frozen=True)
class Step:
    """The record of one finished step of a schedule.

    The field names are the keys of the journal. Those up to `entry` are also the columns of
    steps.csv, which docs/outputs.md describes.

    Attributes
    ----------
    step
        The step's number, from 1.
    action
        The name of the action, such as "grow".
    nodes, ridge
        The model's node count and ridge after the step.
    train_error, val_error
        The training and validation errors, in the run's metric.
    features_s, update_s, score_s
        The seconds spent on hidden outputs and cross-products, in the engine, and on scoring.
    total_s
        The sum of those three and the time for bookkeeping.
    drift
        The largest backward error of any fit's weights, after any repair.
    note
        Remarks for the user, such as repairs made or why the entry stopped early.
    val_se
        The standard error of `val_error`.
    changed_ids
        The ids of the nodes that the main fit gained or lost, as in "3 17 20..39".
    entry
        The position of the step's entry in the schedule, from 0.
    fold_errors, fold_ids
        Each fold's validation error and its `changed_ids`. Both are empty without folds.
    optimistic
        Whether `val_error` flatters the model. Leave-one-out does so once the targets have had a
        say in the nodes.
    tuned
        The settings that a `tune` step or `retune` chose, or None for any other step.
    packed_losses
        The array of `unit_losses`, as text. It is empty in journals that predate this field.
    packed_squares
        The squared errors for `unit_costs`, as text. It is empty unless the metric is a rate.
    kind
        The kind of node that a grow step added, such as "box". It is empty for any other step.
    """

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
    fold_ids: tuple[str, ...]
    optimistic: bool
    tuned: TunedSettings | None
    packed_losses: str = ""
    packed_squares: str = ""
    kind: str = ""

    def unit_losses(self) -> Floats:
        """Return what each unit, a block of validated rows, contributes to the mean loss.

        The result has the shape (models, units). Its first row is for the step's model. A `tune`
        step has one more row for each combination of settings that it tried.
        """
        return np.frombuffer(b64decode(self.packed_losses), _PACKED_DTYPE).reshape(-1, UNIT_COUNT)

    def unit_costs(self) -> Floats:
        """Return the cost by which steps are compared, for each unit (block of validated rows).

        The cost is the unit's part of the mean validation loss. Where the metric is an error rate,
        which moves in jumps, it is the unit's part of the mean squared error instead.
        """
        squared_errors = np.frombuffer(b64decode(self.packed_squares), _PACKED_DTYPE)
        return squared_errors if len(squared_errors) else self.unit_losses()[0]

    @property
    def smooth_error(self) -> float:
        """The validation error, or for a rate, which moves in jumps, the root of the cost."""
        return float(np.sqrt(self.unit_costs().sum())) if self.packed_squares else self.val_error

    def ids_by_fit(self) -> list[Ints]:
        """Return the ids of the nodes added or removed, for the main fit and then each fold."""
        return [_parse_id_ranges(text) for text in (self.changed_ids, *self.fold_ids)]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The models as they stood after one step, in a form that is cheap to keep.

    Attributes
    ----------
    read_outs
        The weights of the main fit, and then of each fold's fit.
    row_slacks
        Under leave-one-out, each training row's 1 - leverage, if it is at hand. It is too large to
        keep for many steps.
    """

    read_outs: list[ReadOut]
    row_slacks: Floats | None = None

    def networks(self) -> list[Network]:
        """Build the network of the main fit, and then that of each fold."""
        return [read_out.network() for read_out in self.read_outs]


def pack_losses(losses: Sequence[Floats]) -> str:
    """Encode equally long arrays as base64 for the journal, which is far quicker than decimals."""
    return b64encode(np.array(losses, _PACKED_DTYPE).tobytes()).decode()


def format_id_ranges(ids: Ints) -> str:
    """Write node ids in ascending order, with consecutive ones as ranges: "3 17 20..39".

    A range has two dots because a spreadsheet would turn "3-17" into a date.
    """
    ranges: list[list[int]] = []  # Each holds a first and a last id.
    for node in sorted(ids.tolist()):
        if ranges and ranges[-1][1] == node - 1:
            ranges[-1][1] = node
        else:
            ranges.append([node, node])
    return " ".join(str(first) if first == last else f"{first}..{last}" for first, last in ranges)


def _parse_id_ranges(text: str) -> Ints:
    """Expand text such as "3 17 20..39" into an array of node ids. Ranges include both ends."""
    ids: list[int] = []
    for piece in text.split():
        ends = piece.split("..")
        ids.extend(range(int(ends[0]), int(ends[-1]) + 1))
    return np.array(ids, int)
