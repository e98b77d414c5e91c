"""The `tune` step: the ridge and node style with the least validation error."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Tune
from elmctl.engines.spectrum import Spectrum
from elmctl.errors import NumericalError
from elmctl.fitting.fit import Fit, Solution
from elmctl.fitting.pool import NodePool
from elmctl.fitting.safeguards import Safeguards
from elmctl.nodes.draw import UNDRAWN, NodeSource, NodeStyle
from elmctl.rows.losses import Score
from elmctl.rows.partition import Leverage
from elmctl.rows.workers import Workers
from elmctl.schedule.records import Tuned
from elmctl.validation.held_out import SOUND_SLACK, Scorer, across_folds

RIDGES = tuple(float(f"{digit}e{power}") for power in range(-6, 7) for digit in (1, 3))[:-1]
STYLES: dict[str, tuple[Any, ...]] = {
    "activation": (("relu",), ("tanh",), ("rbf",), ("laplace",)),
    "init": ("sparse", "normal"),
    "weight_scale": (0.25, 0.5, 1.0, 2.0, 4.0),
}
WORTH_MENTIONING = 0.005  # a relative gain


@dataclass(frozen=True, eq=False)
class Tuner:
    pool: NodePool
    source: NodeSource
    fits: list[Fit]
    guard: Safeguards  # of the first fit
    scorer: Scorer
    workers: Workers
    metric: str

    def choose(self, entry: Tune, style: NodeStyle) -> Tuned:
        """Trying a style redraws the pool's nodes, so the caller must then draw the chosen one."""
        styles, costs = list(self.pool.styles), {}
        present = [own for own in dict.fromkeys([style, *styles]) if own.init != UNDRAWN]
        grids = {
            name: getattr(entry, name + "s")
            or tuple(dict.fromkeys([*grid, *(getattr(own, name) for own in present)]))
            for name, grid in STYLES.items()
            if name in entry.tune
        }
        for values in product(*grids.values()):
            if grids:
                self.pool.redraw(self.source, styles, dict(zip(grids, values, strict=True)))
                self.workers.each(lambda fit: fit.load(self.pool, fit.slots), self.fits)
            for ridge, score in self._scores_by_ridge(entry).items():
                costs[ridge, *values] = self._cost(score)
        if not costs:
            raise NumericalError(
                "every ridge to be tried leaves these nodes ill-conditioned. Tune the ridge too, "
                "list larger ridges, or use data.scale: standard."
            )
        best = min(costs, key=lambda settings: costs[settings])
        edges = [
            name
            for axis, name in enumerate(["ridge", *grids])
            if name in ("ridge", "weight_scale") and _falls_off_the_edge(costs, best, axis)
        ]
        skipped = [ridge for ridge in entry.ridges or () if (ridge, *best[1:]) not in costs]
        return Tuned(best[0], dict(zip(grids, best[1:], strict=True)), tuple(edges), tuple(skipped))

    def _cost(self, score: Score) -> float:
        return score.squared_error if self.metric.endswith("rate") else score.error

    def _scores_by_ridge(self, entry: Tune) -> dict[float, Score]:
        wanted = {self.fits[0].equations.ridge}
        if "ridge" in entry.tune:
            wanted = set(entry.ridges or (*RIDGES, *wanted))
        judges = [fit for fit in self.fits if fit.view.validation]
        spectra = list(self.workers.map(lambda fit: Spectrum(fit.equations), judges or self.fits))
        least = self.guard.safe_ridge(self.pool.layer) - min(s.least_eigenvalue() for s in spectra)
        ridges = np.array(sorted(ridge for ridge in wanted if ridge > least))
        if not len(ridges):
            return {}
        if not judges:
            return self._left_out_scores(spectra[0], ridges)
        paths = self.workers.map(
            lambda pair: _solutions(*pair, ridges), list(zip(judges, spectra, strict=True))
        )
        by_fit = self.scorer.on_rows(
            [(fit, path, fit.view.validation) for fit, path in zip(judges, paths, strict=True)]
        )
        scores = [across_folds(list(folds)).score for folds in zip(*by_fit, strict=True)]
        return dict(zip(ridges.tolist(), scores, strict=True))

    def _left_out_scores(self, spectrum: Spectrum, ridges: Floats) -> dict[float, Score]:
        fit, layer = self.fits[0], self.pool.layer
        values, vectors = spectrum.eigenpairs()
        directions = np.zeros((1 + int(fit.slots.max()), len(values)))
        directions[fit.slots] = vectors
        share = fit.view.centred / fit.view.weight
        mix = 1 / (values[:, None] + ridges)
        leverage = Leverage(
            directions, fit.means @ vectors, mix, share, cumulative=False, keep=False
        )
        models = fit.stacked(_solutions(fit, spectrum, ridges))
        losses = self.pool.rows.left_out_losses(layer, models, self.metric, leverage, 0)
        trials = zip(
            ridges.tolist(), losses.left_out.scores(self.metric), losses.slack, strict=True
        )
        return {ridge: score for ridge, score, slack in trials if slack > SOUND_SLACK}


def _falls_off_the_edge(
    costs: dict[tuple[Any, ...], float], best: tuple[Any, ...], axis: int
) -> bool:
    """Whether the best value of a setting is its first or last, and the cost still falls there."""
    values = sorted({settings[axis] for settings in costs})
    if len(values) < 3 or best[axis] not in (values[0], values[-1]):
        return False
    neighbour = values[1] if best[axis] == values[0] else values[-2]
    runner_up = min(cost for settings, cost in costs.items() if settings[axis] == neighbour)
    return runner_up > (1 + WORTH_MENTIONING) * costs[best]


def _solutions(fit: Fit, spectrum: Spectrum, ridges: Floats) -> list[Solution]:
    return [Solution(fit.slots, fit.means, weights) for weights in spectrum.weights(ridges)]
