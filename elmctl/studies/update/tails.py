"""The latest values of each series, which let a forecasting model go on from new times alone."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.forecasting.encoding import ForecastEncoding, LagPlan
from elmctl.forecasting.history import History, carried_forward
from elmctl.forecasting.lags import lookback
from elmctl.forecasting.rows import complete_origins
from elmctl.forecasting.smoothing import fill_gaps


@dataclass(frozen=True, eq=False)
class SeriesTail:
    """The end of a series, and how far a model has learnt it.

    Attributes
    ----------
    history
        The values that the origins still to be learnt depend on, held-out ones included.
    last_origin
        The position of the last origin that was learnt, or None if there was none.
    """

    history: History
    last_origin: int | None

    @classmethod
    def from_run(cls, history: History, encoding: ForecastEncoding) -> "SeriesTail":
        """Return the tail of a series from which a run has just fitted the `encoding`'s model."""
        positions = history.start + complete_origins(history, encoding.plan)
        learnt = positions[positions + encoding.plan.horizon <= encoding.learnt_until]
        return cls(history, int(learnt[-1]) if len(learnt) else None).shortened(encoding)

    def unlearnt_origins(self, plan: LagPlan) -> Ints:
        """Return the indices of the origins that can be learnt, and come after the learnt ones."""
        origins = complete_origins(self.history, plan)
        if self.last_origin is None:
            return origins
        return origins[self.history.start + origins > self.last_origin]

    def shortened(self, encoding: ForecastEncoding) -> "SeriesTail":
        """Return the tail without the times that no later origin depends on.

        A gap is filled from the values before it, which may be cut off. So the tail starts a season
        early, with the gaps of that season filled, and all later gaps are filled as before.
        """
        if self.last_origin is None:
            return self
        history = self.history
        season = encoding.plan.shortest_season
        lead_in = season + 1
        tail = history.tail(history.end - self.last_origin + lookback(encoding.plan) + lead_in)
        first = tail.start - history.start
        if not first:
            return self
        end = first + lead_in
        mapping = replace(encoding.target_mapping, floors=())
        filled = mapping.inverse(fill_gaps(mapping.forward(history.target[:end]), season))[first:]
        target = tail.target.copy()
        np.copyto(target[:lead_in], filled, where=np.isnan(target[:lead_in]))
        tail = replace(
            tail,
            target=target,
            observed=_rows_from(history.observed, first),
            known=_rows_from(history.known, first),
        )
        return replace(self, history=tail)


def _rows_from(values: Floats, first: int) -> Floats:
    """Return the rows from `first` on, with the gaps of that row filled from the rows above."""
    return np.vstack([carried_forward(values, first + 1)[first:], values[first + 1 :]])


def joined(earlier: History, later: History) -> History:
    """Return one history with the values of both. Where both have a value, `later`'s counts."""
    start = min(earlier.start, later.start)

    def overlay(below: Floats, above: Floats) -> Floats:
        layers = [(earlier.start - start, below), (later.start - start, above)]
        length = max(offset + len(values) for offset, values in layers)
        result = np.full((length, *below.shape[1:]), np.nan)
        for offset, values in layers:
            np.copyto(result[offset : offset + len(values)], values, where=~np.isnan(values))
        return result

    return replace(
        later,
        start=start,
        target=overlay(earlier.target, later.target),
        observed=overlay(earlier.observed, later.observed),
        known=overlay(earlier.known, later.known),
    )


def shared_values(earlier: History, later: History) -> tuple[Ints, Floats, Floats]:
    """Return the positions at which both histories have a value, and the values of each there."""
    positions = np.arange(max(earlier.start, later.start), min(earlier.end, later.end) + 1)
    old = earlier.target[positions - earlier.start]
    new = later.target[positions - later.start]
    in_both = ~np.isnan(old) & ~np.isnan(new)
    return positions[in_both], old[in_both], new[in_both]
