"""What a model predicts, and how its raw outputs become the answers that a user asks for.

`RegressionTargets` and `ClassTargets` hold everything that differs between the two tasks. Code
above this package calls their common interface, `Targets`, and does not ask which task it has.
"""

from elmctl.metrics.target_mapping import TargetMapping
from elmctl.targets.classes import ClassTargets
from elmctl.targets.protocol import Targets
from elmctl.targets.regression import RegressionTargets


def targets_for(
    names: tuple[str, ...], labels: tuple[str, ...] | None, mapping: TargetMapping
) -> Targets:
    """Return uncalibrated targets: classes if there are `labels`, and a regression otherwise."""
    if labels:
        return ClassTargets(names, labels)
    return RegressionTargets(names, mapping)
