"""The plan for how one run uses its memory."""

from dataclasses import dataclass
from enum import StrEnum


class KeptRows(StrEnum):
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
    kept_rows
        The rows whose hidden outputs stay in memory.
    panel_nodes
        The number of nodes whose cross-products one pass over the rows computes ahead of need.
    batch_columns
        The number of columns of predictions that one pass scores.
    slot_count
        The largest number of nodes whose hidden outputs are at hand at one time.
    all_hidden_bytes
        The bytes that the hidden outputs of all rows take, or would take if they were all kept.
    matrix_bytes
        The bytes for the normal equations, their factors, the weights and working copies.
    resident_bytes
        The bytes for the rows and the hidden outputs that stay in memory.
    chunk_bytes
        The bytes for the chunks of rows that are being worked on at one time.
    limit
        The run's memory limit in bytes.
    """

    kept_rows: KeptRows
    panel_nodes: int
    batch_columns: int
    slot_count: int
    all_hidden_bytes: int
    matrix_bytes: int
    resident_bytes: int
    chunk_bytes: int
    limit: int

    @property
    def total_bytes(self) -> int:
        """The estimated bytes of all the run's arrays, without Python and its libraries."""
        return self.matrix_bytes + self.resident_bytes + self.chunk_bytes

    @property
    def is_chunked(self) -> bool:
        """Whether some hidden outputs are not kept, but computed chunk by chunk in each pass."""
        return self.kept_rows is not KeptRows.ALL
