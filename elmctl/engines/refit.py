"""The baseline engine that starts from the rows at every step."""

from elmctl.engines.direct import DirectEngine
from elmctl.engines.equations import NormalEquations
from elmctl.engines.protocol import BaselineRows


class RefitEngine(DirectEngine):
    """A baseline that computes hidden outputs, cross-products and weights anew at every step.

    A step costs O(K l^2). This is what a loop around any other ELM library does.
    """

    def __init__(self, equations: NormalEquations, rows: BaselineRows) -> None:
        super().__init__(equations)
        self._rows = rows

    def refactor(self) -> None:
        """Rebuild the normal equations by a pass over the training rows, and solve them."""
        self._factorise(self._rows.fresh_equations())
