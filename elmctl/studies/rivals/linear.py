"""The linear rival: ridge regression, or logistic regression for classes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from elmctl.arrays import Floats
from elmctl.studies.rivals.grid import Axis, Settings
from elmctl.studies.rivals.protocol import FitContext, Predictor, Rival, scores_of_all_classes
from elmctl.studies.rivals.sizes import Sizes, rounded_limit
from elmctl.studies.rivals.splits import Examples

MAX_ITERATIONS = 500
# The most multiplications that one fit on every split may take together.
MAX_WORK = 1e12
# An iteration of logistic regression is bound by memory, so its products count this many times.
ITERATION_COST = 2


class Linear(Rival):
    """A linear model. Its inputs are standardised, so that one penalty suits any units."""

    def method(self, task: str) -> str:
        kind = "logistic" if task == "classification" else "ridge"
        return f"{kind} regression on standardised inputs"

    def axes(self, task: str) -> list[Axis]:
        if task == "classification":
            return [Axis("C", base=4, lowest=-7, highest=7, start=0, is_scanned=True)]
        return [Axis("ridge", base=4, lowest=-10, highest=10, start=0, is_scanned=True)]

    def time_obstacle(self, sizes: Sizes) -> str | None:
        if sizes.has_classes:
            work_per_input = ITERATION_COST * MAX_ITERATIONS * sizes.outputs
        else:
            work_per_input = min(sizes.inputs, sizes.rows) + sizes.outputs
        limit = rounded_limit(MAX_WORK / (sizes.splits * sizes.inputs * work_per_input))
        if sizes.rows <= limit:
            return None
        return (
            f"a linear model of {sizes.rows:,} rows would take too long; "
            f"the limit for this table is {limit:,}"
        )

    def working_bytes(self, sizes: Sizes) -> int:
        # Ridge regression holds the matrix of its normal equations and a factor of it.
        return 0 if sizes.has_classes else 2 * 8 * min(sizes.inputs, sizes.rows) ** 2

    def fit(
        self, examples: Examples, candidates: list[Settings], context: FitContext
    ) -> Iterator[Predictor]:
        from sklearn.linear_model import LogisticRegression, Ridge
        from sklearn.preprocessing import StandardScaler

        scaler = StandardScaler().fit(examples.inputs, sample_weight=examples.weights)
        inputs = scaler.transform(examples.inputs)
        output_count = examples.targets.shape[1]

        def predict(model: Any, new_inputs: Floats) -> Floats:
            scaled = scaler.transform(new_inputs)
            if not examples.has_classes:
                return model.predict(scaled).reshape(-1, output_count)
            return scores_of_all_classes(model.predict_proba(scaled), model.classes_, output_count)

        for settings in candidates:
            if examples.has_classes:
                model = LogisticRegression(C=settings["C"], max_iter=MAX_ITERATIONS)
                model.fit(inputs, examples.labels, sample_weight=examples.weights)
            else:
                model = Ridge(alpha=settings["ridge"])
                model.fit(inputs, examples.targets, sample_weight=examples.weights)
            yield partial(predict, model)
