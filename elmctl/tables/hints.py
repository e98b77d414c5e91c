"""What the caller knows of a file before it is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Hints:
    """Knowledge from the config or from a trained model that settles what a file leaves open.

    The attributes from `headerless` on describe the file that a model was trained on. They are
    set when a further file is read for that model.

    Attributes
    ----------
    names
        Column names to expect. They help to find the header, the delimiter, the character
        encoding and the sheet of a workbook.
    labels
        Classes and categories to expect. They help to find the character encoding, and to tell a
        first row from a header.
    targets
        The target columns, each by name or by position from 1.
    required_names
        The columns whose cells a trained model needs from this file.
    keep_empty_rows
        Whether a row whose cells are all empty counts as a row, as it must when every row of the
        file needs a prediction.
    sheet_key
        The config key that chooses this file's sheet, for messages.
    headerless
        Whether the training file had no header.
    numbered_headers
        The headers that pandas would write for such a file, such as ("0", "1", "2"). Each maps to
        whether its numbers lie within the ranges of the training data, and so could be a row too.
    encoding
        The character encoding of the training file.
    delimiter
        The delimiter of the training file.
    decimal
        The decimal mark of the training file, "point" or "comma".
    decimal_is_stated
        Whether the user stated that mark. A mark that was only inferred carries over just to a
        file with the same delimiter, or with a single column.
    """

    names: Sequence[str] = ()
    labels: Sequence[str] = ()
    targets: Sequence[int | str] = ()
    required_names: Sequence[str] = ()
    keep_empty_rows: bool = False
    sheet_key: str = "data.sheet"
    headerless: bool = False
    numbered_headers: Mapping[tuple[str, ...], bool] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    decimal_is_stated: bool = False
