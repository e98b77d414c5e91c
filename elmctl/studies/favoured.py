"""The columns that a run's nodes were drawn towards."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from elmctl.data.encoding import Encoding
from elmctl.schedule.records import Step


def relevance_by_column(encoding: Encoding, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """As it stands after these steps, the largest first. Empty where nodes were drawn blindly.

    A column counts by its most relevant input, or one of many categories would win by their number.
    """
    tunings = [step.tuned.changes for step in steps if step.tuned]
    by_fit = next((own["relevance"] for own in reversed(tunings) if "relevance" in own), ())
    if not by_fit:
        return []
    of_main_fit = np.array(by_fit)[0]
    found = [
        (float(of_main_fit[place].max()), column.name)
        for column, place in zip(encoding.inputs, encoding.places, strict=True)
    ]
    found.sort(key=lambda pair: -pair[0])
    return [{"column": name, "relevance": value} for value, name in found]
