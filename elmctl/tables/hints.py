"""What the caller knows of a file before it is read. It settles what the file leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Hints:
    names: Sequence[str] = ()  # of columns
    labels: Sequence[str] = ()
    targets: Sequence[int | str] = ()
    keep_empty_rows: bool = False
    sheet_key: str = "data.sheet"  # the config key that chooses this file's sheet
    # As in the training file:
    headerless: bool = False
    # The headers that pandas would write for such a file, and whether each could be a row too.
    column_numbers: Mapping[tuple[str, ...], bool] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    decimal_is_stated: bool = False  # by the user; else it holds only with the same delimiter
