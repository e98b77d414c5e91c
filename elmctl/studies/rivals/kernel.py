"""The RBF kernel that the kernel ELM and the SVM share, and the limits that follow from it."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter

import numpy as np

from elmctl.arrays import Floats
from elmctl.storage.paged import row_slices
from elmctl.studies.rivals.grid import Axis, Settings
from elmctl.studies.rivals.protocol import FitContext, Predictor, Rival
from elmctl.studies.rivals.sizes import Sizes, rounded_limit
from elmctl.studies.rivals.splits import Examples

# Gamma is divided by the sum of the inputs' variances, so that one grid suits inputs of any unit.
GAMMA = Axis("gamma", base=2, lowest=-10, highest=10, start=0, is_scanned=True)
# The limit where each setting is fitted once. A fit's time grows with about the cube of the rows.
MAX_ROWS = 10_000
# The matrix exists as computed, as weighted, and as factorised or as cached by the solver.
MATRIX_COPIES = 3
PREDICTION_BLOCK_ROWS = 1024


class KernelRival(Rival):
    """A method that sees its inputs only through an RBF kernel."""

    def description(self, task: str) -> str:
        return f"{super().description(task)}; gamma is divided by the inputs' total variance"

    @abstractmethod
    def fit_to_kernel(
        self, kernel: Floats, examples: Examples, settings: Settings, context: FitContext
    ) -> Predictor:
        """Fit a model to the examples' (rows, rows) kernel matrix, which must stay as it is.

        The model takes the kernel between new rows and the examples in place of inputs.
        """

    def row_limit(self, sizes: Sizes) -> float:
        """Return the most rows that the method is run on."""
        return float(MAX_ROWS / np.cbrt(sizes.splits))

    def time_obstacle(self, sizes: Sizes) -> str | None:
        limit = rounded_limit(round(self.row_limit(sizes)))
        if sizes.rows <= limit:
            return None
        scope = "" if limit == MAX_ROWS else " for this table and validation"
        return (
            f"the kernel matrix of {sizes.rows:,} rows would take too long; "
            f"the limit{scope} is {limit:,}"
        )

    def working_bytes(self, sizes: Sizes) -> int:
        return 8 * sizes.rows * (MATRIX_COPIES * sizes.rows + PREDICTION_BLOCK_ROWS)

    def fit(
        self, examples: Examples, candidates: list[Settings], context: FitContext
    ) -> Iterator[Predictor]:
        from sklearn.metrics.pairwise import rbf_kernel

        # Distances come from products of rows, which would lose digits far from the origin.
        centre = np.average(examples.inputs, axis=0, weights=examples.weights)
        centred = examples.inputs - centre
        variance = np.average(np.square(centred).sum(axis=1), weights=examples.weights) or 1.0

        def predict(model: Predictor, gamma: float, inputs: Floats) -> Floats:
            blocks = (inputs[span] for span in row_slices(len(inputs), PREDICTION_BLOCK_ROWS))
            return np.vstack([model(rbf_kernel(rows - centre, centred, gamma)) for rows in blocks])

        for relative_gamma, group in groupby(candidates, key=itemgetter(GAMMA.name)):
            gamma = relative_gamma / variance
            kernel = rbf_kernel(centred, gamma=gamma)
            for settings in group:
                model = self.fit_to_kernel(kernel, examples, settings, context)
                yield partial(predict, model, gamma)
