"""Choosing and splitting the origins of a run, and saying what to do if there are too few."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.load import SettingError
from elmctl.config.messages import dotted_key
from elmctl.config.schema import Config
from elmctl.forecasting.encoding import LagPlan
from elmctl.forecasting.history import History
from elmctl.forecasting.learn_encoding import scattered
from elmctl.forecasting.origins import OriginSplit, TooFewOrigins, split_origins
from elmctl.forecasting.rows import complete_origins
from elmctl.keys import KeyPath
from elmctl.text import counted


class TrainingOrigins(NamedTuple):
    """The origins as indices into each history, and as positions on the grid with their split."""

    by_series: list[Ints]
    positions: Ints
    split: OriginSplit


def choose_training_origins(
    config: Config, histories: Sequence[History], plan: LagPlan, max_origins: int | None
) -> TrainingOrigins:
    """Return all origins, or a sample of about `max_origins` if that is enough for the split.

    Raises
    ------
    SettingError
        If the series are too short for the horizon and the split.
    """
    # The series of a large panel may all be sampled at the same two or three times.
    if max_origins is not None:
        with suppress(TooFewOrigins):
            return _split(config, histories, plan, max_origins)
    try:
        return _split(config, histories, plan, None)
    except TooFewOrigins as error:
        message = _describe_shortage(config, histories, plan, error.key)
        raise SettingError(error.key, message) from None


def can_split(
    config: Config, histories: Sequence[History], plan: LagPlan, max_origins: int | None = None
) -> bool:
    """Whether all origins, or a sample of about `max_origins`, are enough for a config's split."""
    try:
        _split(config, histories, plan, max_origins)
    except TooFewOrigins:
        return False
    return True


def _split(
    config: Config, histories: Sequence[History], plan: LagPlan, max_origins: int | None
) -> TrainingOrigins:
    origins = [complete_origins(history, plan) for history in histories]
    if max_origins is not None:
        share = max_origins / max(1, sum(map(len, origins)))
        origins = [scattered(each, max(1, round(share * len(each)))) for each in origins]
    pairs = zip(histories, origins, strict=True)
    positions = np.concatenate([history.start + each for history, each in pairs])
    return TrainingOrigins(origins, positions, split_origins(config, positions, plan.horizon))


def _describe_shortage(
    config: Config, histories: Sequence[History], plan: LagPlan, key: KeyPath
) -> str:
    """Say that the history is too short, and name only such remedies as would be enough."""

    def is_too_long(horizon: int) -> bool:
        return not can_split(config, histories, plan.model_copy(update={"horizon": horizon}))

    remedies = ["add history"]
    longest_horizon = bisect_left(range(1, plan.horizon), True, key=is_too_long)
    if longest_horizon:
        remedies.append(f"lower the horizon to {longest_horizon:,}")
    shorter_seasons = tuple(season for season in plan.seasons if season < plan.longest_season)
    if can_split(config, histories, plan.model_copy(update={"seasons": shorter_seasons})):
        remedies.append(
            f"do without the season of {plan.longest_season:,} steps "
            f"(--set 'forecast.seasons={list(shorter_seasons)}')"
        )
    if key[0] != "forecast":
        remedies.append(f"try a smaller {dotted_key(key)}")
    length = counted(max(len(history) for history in histories), "time")
    subject = "It has" if len(histories) == 1 else "Its longest series has"
    return (
        f"the history is too short to learn and validate a horizon of {plan.horizon:,}. "
        f"{subject} {length}. {', or '.join(remedies).capitalize()}."
    )
