"""A fitted model. Pickles of format version 1 look for `FittedModel` and `Network` here."""

from dataclasses import dataclass

from elmctl.data.encoding import Encoding
from elmctl.model.calibration import Calibration
from elmctl.model.intervals import Intervals
from elmctl.nodes.network import Network


@dataclass(frozen=True, eq=False)
class FittedModel:
    network: Network
    encoding: Encoding
    # Learnt from held-out rows, which a model by hand or of the first release has not had:
    calibration: Calibration | None = None
    intervals: tuple[Intervals, ...] = ()  # by target
    positive: int = 1  # of two classes, the one that is sought
    optimistic: bool = False  # those rows had a part in choosing the nodes
