"""A pass over the rows: every partition answers the same requests, and the answers are added up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Any, Protocol

from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.partition import Partition

# The cross-products of this many nodes make a matrix product wide enough to run near the
# processor's full speed.
PANEL_NODES = 256
# With AVX-512, this width is a tenth quicker still.
WIDE_PANEL_NODES = 512
# Fewer rows than this are not worth splitting between threads.
MIN_ROWS_TO_SPLIT = 512

# A request computes something on one partition. Its results must support `+`.
Request = Callable[[Partition, HiddenLayer], Any]
# The totals of a pass are keyed by the group, and the request's position among the group's.
PassTotals = dict[tuple[int, int], Any]


@dataclass(frozen=True)
class RowPass:
    """The work to be done in one trip over some groups of rows.

    Attributes
    ----------
    layer
        The nodes whose hidden outputs the requests need.
    requests
        For each group of rows, such as a fold, the functions to call on every block of it. Each
        sums something, such as losses, and its results are added up over the blocks.
    columns
        The number of columns in the widest matrix product that a request makes, from which its
        memory is estimated.
    """

    layer: HiddenLayer
    requests: Mapping[int, Sequence[Request]]
    columns: int


class PassRunner(Protocol):
    """Holds groups of rows, such as folds, and sums over them on this machine or on a cluster."""

    def run_pass(self, row_pass: RowPass, advance: Callable[[int], None]) -> PassTotals:
        """Compute the sums, such as cross-products or losses, that `row_pass` asks for.

        Each is computed on blocks of rows, and added up in the order of the rows. The totals are
        keyed by the group of rows, such as a fold, and the sum's position among that group's.

        `advance` reports progress: it is called with the number of further rows that are done.
        """


def product_width(outputs_are_kept: bool) -> int:
    """Return the number of nodes whose cross-products should be computed in one matrix product.

    If the hidden outputs are cached in memory, the widest and quickest product is used. Otherwise
    memory is scarce, and is better spent on reading the rows less often.
    """
    return WIDE_PANEL_NODES if outputs_are_kept else PANEL_NODES


def add_to_totals(totals: PassTotals, key: tuple[int, int], result: Any) -> None:
    """Add a result to the running total under `key`, or start that total with it."""
    if key in totals:
        totals[key] += result
    else:
        totals[key] = result


def equal_spans(row_count: int, max_rows: int) -> Iterator[slice]:
    """Cut the rows into consecutive slices of nearly equal length, of at most `max_rows` each.

    A few rows stay in one slice. Otherwise the number of slices is even, which suits the usual
    numbers of threads. It never depends on the actual number, so that sums do not either.
    """
    if row_count < min(max_rows, MIN_ROWS_TO_SPLIT):
        span_count = 1
    else:
        span_count = 2 * ceil(row_count / (2 * max_rows))
    edges = (row_count * index // span_count for index in range(span_count + 1))
    return (slice(start, stop) for start, stop in pairwise(edges))
