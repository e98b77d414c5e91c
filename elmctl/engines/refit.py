"""Hidden outputs, cross-products and the solve from scratch at every step: O(K l^2).

A baseline: what a loop around any ELM library does.
"""

from elmctl.engines.direct import DirectEngine
from elmctl.engines.equations import NormalEquations
from elmctl.engines.protocol import TrainingRows


class RefitEngine(DirectEngine):
    def __init__(self, equations: NormalEquations, rows: TrainingRows) -> None:
        super().__init__(equations)
        self._rows = rows

    def refactor(self) -> None:
        self._factorise(self._rows.fresh_equations())
