"""What an estimator is given, as a table to train on."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from elmctl.api.frames import OWN_CSV, as_csv, categories_of, with_seconds
from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Data
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.weights import is_weight
from elmctl.data.from_arrays import target_names
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.errors import InputError
from elmctl.storage.budget import Budget
from elmctl.tables.names import unique_names
from elmctl.tables.notation import label_key
from elmctl.text import listed


def named(frame: pd.DataFrame) -> pd.DataFrame:
    """With names that come back from a CSV as they are."""
    names = (
        " ".join(n.split()) if isinstance(n, str) else f"x{c}" for c, n in enumerate(frame.columns)
    )
    return frame.set_axis(unique_names(list(names)), axis=1)


def table_of_frame(frame: pd.DataFrame, targets: Floats | Labels, order: Any) -> TrainingTable:
    """Numbers and categories are taken as such. Text and dates are read as `init` reads them."""
    frame = with_seconds(named(frame))
    numbers = targets.codes[:][:, None] if isinstance(targets, Labels) else targets
    names = unique_names([*frame.columns, *target_names(numbers.shape[1])])[frame.shape[1] :]
    keys: dict[str, Any] = {
        "path": "X",
        "target": tuple(names),
        "task": "regression",
        "numeric": tuple(frame.select_dtypes("number").columns),
        "categorical": tuple(categories_of(frame)),
    }
    content = as_csv(frame.assign(**dict(zip(names, numbers.T, strict=True))))
    data = Data.model_construct(**keys, **OWN_CSV)  # type: ignore[arg-type]
    table = read_training_table(data, Budget.of(), None, order, adopt=True, content=content)
    if not isinstance(targets, Labels):
        return table
    table.targets[0].kind, table.targets[0].values = "categorical", targets
    return replace(table, task="classification")


def groups_by_position(third: Sequence[Any], groups: Any) -> Any:
    """`fit(X, y, z)` has always meant groups here, and means weights in scikit-learn."""
    if not third:
        return groups
    if len(third) > 1 or groups is not None:
        raise TypeError("fit takes X and y, and then sample_weight and groups by name.")
    if third[0] is not None:
        values = np.asarray(third[0])
        advice = "Write fit(X, y, sample_weight=...) or fit(X, y, groups=...)."
        if values.dtype.kind == "f" and 2 * len(np.unique(values % 1)) > len(values):
            raise InputError(
                f"the third argument of fit is groups, and these look like weights. {advice}"
            )
        warnings.warn(f"the third argument of fit is taken as groups. {advice}", stacklevel=3)
    return third[0]


def checked_weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = np.array(np.asarray(sample_weight), dtype=np.float64)
    weights = np.full(rows, weights) if not weights.ndim else weights
    if weights.shape != (rows,):
        raise InputError(f"sample_weight has shape {weights.shape}, and must be ({rows},).")
    if not is_weight(weights).all():
        raise InputError("sample_weight must be positive numbers, or 0 to leave a row out.")
    if not weights.any():
        raise InputError("sample_weight is zero for every row. Give some a positive weight.")
    return weights


def class_codes(y: Any, classes: Any) -> Ints:
    """Each row's place among the classes."""
    places = {label: place for place, label in enumerate(classes.tolist())}
    labels = y.tolist()
    if new := [label for label in dict.fromkeys(labels) if label not in places]:
        raise InputError(
            f"y has {listed(map(repr, new), 3)}, and the classes are {listed(map(repr, places))}. "
            "Give them all as `classes` in the first call of partial_fit."
        )
    return np.array([places[label] for label in labels], dtype=np.intp)


def weights_by_label(classes: Sequence[Any], class_weight: Mapping[Any, float]) -> dict[str, float]:
    """A key is a class, or equal to one as 1 is to True, or written like one."""
    weights = {}
    for key, weight in class_weight.items():
        found = [own for own in classes if own == key] or [
            own for own in classes if label_key(str(own)) == label_key(str(key))
        ]
        if not found or not 0 < weight < np.inf:
            raise InputError(
                f"class_weight must give positive weights to classes out of {listed(classes)}."
            )
        weights[str(found[0])] = float(weight)
    return weights
