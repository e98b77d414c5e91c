"""Reading a classifier's `class_weight` dict, by the rules of scikit-learn."""

from collections.abc import Mapping, Sequence
from typing import Any

from elmctl.data.columns.weights import MAX_WEIGHT, MIN_WEIGHT
from elmctl.errors import InputError
from elmctl.tables.notation import label_key
from elmctl.text import listed


def weights_of_classes(class_weight: Mapping[Any, float], classes: Sequence[Any]) -> list[float]:
    """Return the weight of each of the `classes`, in their order. One that is not named gets 1.

    The dict may name classes that the data lacks, as a fold of a cross-validation may lack a rare
    one. It must then cover all that the data has, or the extra key could be a misspelt class.

    Raises
    ------
    InputError
        If a weight is negative or no number, or a key may be misspelt.
    """
    stated = {}
    unknown_keys = []
    for key, weight in class_weight.items():
        matches = _matching_classes(key, classes)
        if matches:
            stated[matches[0]] = _checked_weight(key, weight)
        else:
            unknown_keys.append(key)
    unweighted = [label for label in classes if label not in stated]
    if unknown_keys and unweighted:
        raise InputError(
            f"class_weight names {listed(map(repr, unknown_keys))}, which y lacks, and leaves out "
            f"{listed(map(repr, unweighted))}. Correct the names, or give every class a weight."
        )
    return [stated.get(label, 1.0) for label in classes]


def _checked_weight(key: Any, weight: Any) -> float:
    """Return a class's weight as a positive number.

    Zero becomes a weight so small that it vanishes in every sum with another. A fold or a sample
    that holds this class alone then still has a mean.
    """
    try:
        number = float(weight)
    except (TypeError, ValueError):
        number = float("nan")
    if not 0 <= number <= MAX_WEIGHT:
        raise InputError(
            f"class_weight gives {key!r} the weight {weight!r}. Give a number from 0 to "
            f"{MAX_WEIGHT:g}."
        )
    return max(number, MIN_WEIGHT)


def _matching_classes(key: Any, classes: Sequence[Any]) -> list[Any]:
    """Return the classes that equal a key, as 1 does True, or else those written like it: "1"."""
    equal = [label for label in classes if label == key]
    return equal or [label for label in classes if label_key(str(label)) == label_key(str(key))]
