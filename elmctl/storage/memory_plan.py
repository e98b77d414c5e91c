"""The plan for how one run uses its memory."""

from dataclasses import dataclass
from enum import StrEnum


class Kept(StrEnum):
    """The choice of rows whose hidden outputs stay in memory.

    The hidden outputs of all other rows are computed again in each pass over the rows.
    """

    ALL = "all"
    HELD_OUT = "held-out"
    NONE = "none"


@dataclass(frozen=True)
class MemoryPlan:
    """A run's trade-off between memory and speed, with an estimate of the memory that it takes.

    Attributes
    ----------
    kept
        The rows whose hidden outputs stay in memory.
    panel
        The number of nodes whose cross-products one pass over the rows computes ahead of need.
    batch_columns
        The number of columns of predictions that one pass scores.
    slots
        The largest number of nodes whose hidden outputs are at hand at one time.
    all_hidden
        The bytes that the hidden outputs of all rows take, or would take if they were all kept.
    matrices
        The bytes for the normal equations, their factors, the weights and working copies.
    held
        The bytes for the rows and the hidden outputs that stay in memory.
    chunks
        The bytes for the chunks of rows that are being worked on at one time.
    limit
        The run's memory limit in bytes.
    """

    kept: Kept
    panel: int
    batch_columns: int
    slots: int
    all_hidden: int
    matrices: int
    held: int
    chunks: int
    limit: int

    @property
    def total(self) -> int:
        """The estimated bytes of all the run's arrays, without Python and its libraries."""
        return self.matrices + self.held + self.chunks

    @property
    def chunked(self) -> bool:
        """Whether some hidden outputs are not kept, but computed chunk by chunk in each pass."""
        return self.kept is not Kept.ALL
