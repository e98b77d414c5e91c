"""Reports the relevance of each column: how strongly a run's nodes were drawn towards it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.encoding import Encoding
from elmctl.schedule.records import Step


def relevance_by_column(encoding: Encoding, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """Return how strongly nodes favour each input column after `steps`, the most favoured first.

    Each item has the keys "column" and "relevance". The list is empty if all inputs count alike.
    A column that is encoded as several inputs gets the largest of their relevances, because by
    their sum a column with many categories would win through their number alone.
    """
    input_relevance = _last_tuned_relevance(steps)
    if input_relevance is None:
        return []
    columns: list[dict[str, Any]] = [
        {"column": column.name, "relevance": float(input_relevance[positions].max())}
        for column, positions in zip(encoding.inputs, encoding.places, strict=True)
    ]
    return sorted(columns, key=lambda column: -column["relevance"])


def _last_tuned_relevance(steps: Sequence[Step]) -> Floats | None:
    """Return each input's relevance in the main fit, from the last step that tuned the relevance.

    The result is None if no step tuned it, or if that step left all inputs alike.
    """
    for step in reversed(steps):
        if step.tuned and "relevance" in step.tuned.changes:
            # The main fit comes first, and then each fold's.
            relevance_by_fit = step.tuned.changes["relevance"]
            return np.array(relevance_by_fit)[0] if relevance_by_fit else None
    return None
