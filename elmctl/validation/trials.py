"""Tries other ridges and node styles on the current node ids, without updating the engines."""

from collections.abc import Collection

import numpy as np

from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.supply import NodeSupply
from elmctl.nodes.relevance import Relevance
from elmctl.nodes.style import NodeStyle, StyleChanges
from elmctl.rows.losses import Score
from elmctl.validation.gain_trials import GainTrials
from elmctl.validation.protocol import Validator


class Trials:
    """Scores candidate settings for one `tune` step.

    Trying a style (activation, init and scale) draws the nodes again and rebuilds the fits'
    equations in place. Afterwards the caller must therefore `restyle` to the chosen style, and
    solve the fits again.

    Parameters
    ----------
    fits
        The main fit and each fold's fit.
    supply
        The supply that draws their nodes.
    validator
        The validation method that scores each trial.
    default_style
        The style that new nodes would get before this tuning.

    Attributes
    ----------
    ridge
        The ridge before this tuning.
    styles
        The distinct styles before this tuning: the default one first, then those of the nodes.
    has_changed_nodes
        Whether the nodes have been drawn again or scaled, which leaves the engines out of date.
    scores
        The validation score of every trial so far, in order.
    """

    def __init__(
        self, fits: Fits, supply: NodeSupply, validator: Validator, default_style: NodeStyle
    ) -> None:
        self._fits = fits
        self._supply = supply
        self._validator = validator
        self._original_style_by_id = supply.styles
        self._applied_changes: StyleChanges = {}
        self.ridge = fits.ridge
        self.styles = list(dict.fromkeys([default_style, *self._original_style_by_id.values()]))
        self.has_changed_nodes = False
        self.scores: list[Score] = []

    def try_ridges(self, changes: StyleChanges, ridges: Collection[float]) -> dict[float, float]:
        """Draw the nodes with changed settings, and return the validation cost at each ridge.

        One decomposition of each fit's equations serves all ridges. The full scores are appended
        to `scores`.

        Parameters
        ----------
        changes
            The node settings to try, such as the activation. Any others stay as they were before
            this tuning.
        ridges
            The ridges to try.

        Returns
        -------
        cost_by_ridge
            The validation error, or the smoother squared error where the metric is an error rate.
            Ridges that could leave the equations ill-conditioned are left out, which may be all.
        """
        self.restyle(changes)
        fits = self._validator.scored_fits
        decompositions = self._fits.workers.map(Fit.ridge_path, fits)
        spectra = dict(zip(fits, decompositions, strict=True))

        # The ridge is added to every eigenvalue, so it need only make up what the smallest lacks.
        min_eigenvalue = min(spectrum.smallest_eigenvalue() for spectrum in spectra.values())
        min_ridge = self._fits.main.safeguards.safe_ridge() - min_eigenvalue
        safe_ridges = np.array(sorted(ridge for ridge in ridges if ridge > min_ridge))
        if len(safe_ridges) == 0:
            return {}

        score_by_ridge = self._validator.score_ridges(spectra, safe_ridges)
        self.scores.extend(score_by_ridge.values())
        return {ridge: self._validator.cost(score) for ridge, score in score_by_ridge.items()}

    def gain_search(self) -> GainTrials:
        """Return what scores other gains for the kinds of node. Its trials count among `scores`."""
        return GainTrials(self._fits, self._original_style_by_id, self._validator, self.scores)

    def learn_relevance(self, changes: StyleChanges, ridge: float) -> tuple[Relevance, ...]:
        """Measure how much each input matters to the model with these node settings and ridge.

        The result has one item for the main fit and one for each fold. Each is learnt from that
        fit's training rows alone, so that held-out rows stay unseen.
        """
        self.restyle(changes)

        def measure_relevance(fit: Fit) -> Relevance:
            system = fit.system
            weights = fit.weights_with_ridge(ridge)
            layer = system.pool.layer[system.slots]
            return self._supply.sources[fit.index].measure_relevance(layer, weights)

        return tuple(self._fits.each(measure_relevance))

    def restyle(self, changes: StyleChanges) -> None:
        """Draw every node again, with its settings from before the trials plus `changes`.

        `changes` holds new values for settings such as the activation. This rebuilds the equations
        of all fits, or scales them if only gains change. Nothing happens if `changes` are already
        applied.
        """
        if changes == self._applied_changes:
            return
        original = self._original_style_by_id
        new_styles = {style: style.with_tuned_changes(changes) for style in set(original.values())}
        style_by_id = {node: new_styles[style] for node, style in original.items()}
        if changes.keys() | self._applied_changes.keys() == {"gains"}:
            self.has_changed_nodes |= self._supply.rescale(style_by_id)
        else:
            self._supply.redraw(style_by_id)
            self.has_changed_nodes = True
        self._applied_changes = changes
