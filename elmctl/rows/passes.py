"""A pass over rows: partitions answer requests, and the answers add up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.partition import Partition

PANEL = 256  # nodes per product: wide enough to run near the processor's full speed
WIDE_PANEL = 512  # a tenth quicker with AVX-512

Request = Callable[[Partition, HiddenLayer], Any]
Sums = dict[tuple[int, int], Any]  # by group, and place among its requests


@dataclass(frozen=True)
class Pass:
    layer: HiddenLayer
    requests: Mapping[int, Sequence[Request]]  # by group
    columns: int  # of the widest product that a request makes


class RowPlace(Protocol):
    """Where groups of rows are worked on: this machine, or a cluster."""

    def sums(self, work: Pass, advance: Callable[[int], None]) -> Sums:
        """Added up in the order of the rows. `advance` hears how many more are done."""


def product_width(kept: bool) -> int:
    """In chunks, the room is better spent on fewer passes."""
    return WIDE_PANEL if kept else PANEL


def add_to(sums: Sums, key: tuple[int, int], part: Any) -> None:
    if key in sums:
        sums[key] += part
    else:
        sums[key] = part


def equal_spans(rows: int, most: int) -> Iterator[slice]:
    """An even number of them. It follows from the rows alone, never from the threads."""
    parts = 1 if rows < min(most, 512) else 2 * -(-rows // (2 * most))
    edges = (rows * part // parts for part in range(parts + 1))
    return (slice(start, stop) for start, stop in pairwise(edges))
