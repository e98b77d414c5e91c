"""What the caller knows of a file before it is read. It settles what the file leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    names: Sequence[str] = ()  # of columns
    labels: Sequence[str] = ()
    targets: Sequence[int | str] = ()
    keep_empty_rows: bool = False
    # As in the training file:
    headerless: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    decimal_is_stated: bool = False  # by the user; else it holds only with the same delimiter
