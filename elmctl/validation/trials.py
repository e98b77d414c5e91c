"""Trying other ridges and node styles on the current ids, without an engine update."""

from collections.abc import Collection

import numpy as np

from elmctl.engines.spectrum import Spectrum, solved_for
from elmctl.fitting.fit import Fit
from elmctl.fitting.fits import Fits
from elmctl.fitting.supply import NodeSupply
from elmctl.nodes.relevance import Relevance
from elmctl.nodes.style import NodeStyle, StyleChanges
from elmctl.rows.losses import Score
from elmctl.validation.protocol import Validator


class Trials:
    def __init__(
        self, fits: Fits, supply: NodeSupply, validator: Validator, usual: NodeStyle
    ) -> None:
        self._fits, self._supply, self._validator = fits, supply, validator
        self._untuned = supply.styles
        self.ridge = fits.ridge
        self.styles = list(dict.fromkeys([usual, *self._untuned.values()]))
        self._changes: StyleChanges = {}  # that the nodes have at present
        self.redrawn = False
        self.tried: list[Score] = []

    def costs(self, changes: StyleChanges, ridges: Collection[float]) -> dict[float, float]:
        """The validation error at each ridge that is safe. One decomposition serves them all."""
        self.restyle(changes)
        scored, workers = self._validator.scored_fits, self._fits.workers
        decomposed = workers.map(lambda fit: Spectrum(fit.system.equations), scored)
        spectra = dict(zip(scored, decomposed, strict=True))
        least_eigenvalue = min(spectrum.least_eigenvalue() for spectrum in spectra.values())
        least = self._fits.main.guard.safe_ridge() - least_eigenvalue
        safe = np.array(sorted(ridge for ridge in ridges if ridge > least))
        scores = self._validator.ridge_scores(spectra, safe) if len(safe) else {}
        self.tried += scores.values()
        rate = self._validator.metric.rate
        return {ridge: s.squared_error if rate else s.error for ridge, s in scores.items()}

    def relevance(self, changes: StyleChanges, ridge: float) -> tuple[Relevance, ...]:
        """Of the inputs to each fit's model with these settings, from its own training rows."""
        self.restyle(changes)

        def of_fit(fit: Fit) -> Relevance:
            system = fit.system
            weights = solved_for(system.equations, ridge)
            layer = system.pool.layer[system.slots]
            return self._supply.sources[fit.index].relevance(layer, weights)

        return tuple(self._fits.each(of_fit))

    def restyle(self, changes: StyleChanges) -> None:
        """Give every node the style that it had before the trials, with these changes."""
        if changes != self._changes:
            tuned = {style: style.tuned(changes) for style in set(self._untuned.values())}
            self._supply.redraw({node: tuned[style] for node, style in self._untuned.items()})
            self._changes, self.redrawn = changes, True
