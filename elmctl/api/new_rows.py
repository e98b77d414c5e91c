"""What `partial_fit` and `ELM.add_rows` need to call the update that the command line uses."""

from hashlib import sha256

import numpy as np
import pandas as pd

from elmctl.api.notices import warn_caller
from elmctl.arrays import Array, Ints
from elmctl.studies.update.far_targets import FarTargets
from elmctl.studies.update.repeats import Overlap

# Smaller batches may well be identical by chance, if their columns take few values.
MIN_ROWS_FOR_FINGERPRINT = 20


def batch_fingerprints(X: Array | pd.DataFrame, y: Array) -> set[str]:
    """Return a hash of a batch of rows, by which it is recognised if it is given again.

    It plays the part of a file's hash. A very small batch gets none, and the set is then empty.
    """
    if len(y) < MIN_ROWS_FOR_FINGERPRINT:
        return set()
    if isinstance(X, pd.DataFrame):
        try:
            X = pd.util.hash_pandas_object(X, index=False).to_numpy()
        except TypeError:  # pandas cannot hash cells such as lists.
            return set()
    digest = sha256(np.ascontiguousarray(X).data)
    digest.update(np.ascontiguousarray(y).data)
    return {digest.hexdigest()}


def warn_of_repeats(overlap: Overlap) -> None:
    """Warn the caller of the API if new rows repeat rows that the model has learnt."""
    if overlap.is_certain:
        finding = "the model has learnt these rows already."
    elif overlap.exceeds_chance:
        finding = f"about {overlap.share:.0%} of the rows equal rows that the model has learnt."
    else:
        return
    warn_caller(
        f"{finding} They now count twice, and any intervals or probabilities are left as they "
        "were. One pass is enough for an exact fit, so give it new rows only."
    )


def warn_of_far_targets(row_numbers: Ints, far_targets: FarTargets) -> None:
    """Warn the caller of the API of far targets. `row_numbers` are the learnt rows' places in y."""
    finding = far_targets.describe(lambda row: f"row {row_numbers[row]}")
    warn_caller(
        f"{finding}. Such rows are learnt all the same, and can ruin the model. If they hold a "
        "typo or other units, fit it again without them."
    )
