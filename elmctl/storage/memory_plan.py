"""How one run uses its memory."""

from dataclasses import dataclass
from enum import StrEnum


class Kept(StrEnum):
    """The rows whose hidden outputs are kept. Those of the others are computed in each pass."""

    ALL = "all"
    HELD_OUT = "held-out"
    NONE = "none"


@dataclass(frozen=True)
class MemoryPlan:
    kept: Kept
    panel: int  # nodes that a pass looks ahead
    batch_columns: int  # of predictions, that a pass scores
    slots: int  # the most nodes with hidden outputs at one time
    # In bytes:
    all_hidden: int  # what keeping all hidden outputs takes, or would
    matrices: int
    held: int  # rows, and the hidden outputs that are kept
    chunks: int
    limit: int

    @property
    def total(self) -> int:
        return self.matrices + self.held + self.chunks

    @property
    def chunked(self) -> bool:
        return self.kept is not Kept.ALL
