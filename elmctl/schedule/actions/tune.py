"""The `tune` action chooses the ridge and the node style by validation error, in one step.

A trial's "cost" is its validation error. Where the metric is an error rate, which moves in jumps,
the cost is the validation squared error instead.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field

from elmctl.errors import NumericalError
from elmctl.keys import (
    Activations,
    AtLeastOne,
    Conflict,
    Count,
    Init,
    Ridge,
    Scale,
    one_or_more_schema,
)
from elmctl.nodes.style import BOX_ACTIVATION, LEARNT_INITS
from elmctl.schedule.actions.changes import Retuning
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.records import TunedSettings
from elmctl.validation.trials import Trials

# The default ridges are 1e-6, 3e-6, 1e-5, 3e-5 and so on, up to 1e6.
DEFAULT_RIDGES = (
    *(float(f"{digit}e{power}") for power, digit in product(range(-6, 6), (1, 3))),
    1e6,
)
# These values are tried for each setting of the node style, unless the entry lists others.
DEFAULT_STYLE_GRIDS: dict[str, tuple[Any, ...]] = {
    "activation": (("relu",), ("tanh",), ("rbf",), ("laplace",)),
    "init": ("sparse", "normal"),
    "weight_scale": (0.25, 0.5, 1.0, 2.0, 4.0),
    "box_height": (0.03, 0.1, 0.3, 1.0),
}
# Only the grids of these settings have an order, and so an edge.
NUMERIC_SETTINGS = ("ridge", "weight_scale", "box_height")
DEFAULT_RELEVANCE_ROUNDS = 2
# Costs that differ by no more than this fraction count as equally good.
COST_TOLERANCE = 0.005

Tunable = Literal["ridge", "activation", "init", "weight_scale", "box_height", "relevance"]
Tunables = Annotated[AtLeastOne[Tunable], one_or_more_schema({"enum": list(get_args(Tunable))})]

# A point of the search grid holds a ridge, and then a value for each tuned style setting.
GridPoint = tuple[Any, ...]


# A schedule entry that tunes settings, such as `{tune: [ridge, activation]}`. The key that lists
# the values to try for a setting is the setting's name with an "s" appended.
# The class has no docstring, because pydantic would copy it into the config's JSON schema.
class Tune(Action):
    name: ClassVar[str] = "tune"
    example: ClassVar[str] = "tune: ridge"

    tune: Tunables = Field(description="The settings to choose by validation error.")
    ridges: AtLeastOne[Ridge] | None = Field(None, description="The ridges to try.")
    activations: AtLeastOne[Activations] | None = Field(None, description="The activations to try.")
    inits: AtLeastOne[Init] | None = Field(None, description="The values of init to try.")
    weight_scales: AtLeastOne[Scale] | None = Field(None, description="The scales to try.")
    box_heights: AtLeastOne[Scale] | None = Field(None, description="The heights to try.")
    rounds: Count | None = Field(
        None,
        description="How many rounds to spend on learning which inputs matter. The default is 2.",
    )

    def changes(self, nodes: int) -> list[Retuning]:
        """Return the entry's single step, which redraws nodes unless only the ridge is tuned."""
        redraws = any(setting != "ridge" for setting in self.tune)
        return [Retuning(self._search, redraws, len(self.ridges or DEFAULT_RIDGES))]

    def _search(self, trials: Trials) -> TunedSettings:
        """Find the ridge and the node settings with the lowest validation error, by a grid search.

        Where the entry lists no values for a setting, the default ones and the current one
        compete. If the relevance of the inputs is tuned too, it is learnt after the search.

        Raises
        ------
        NumericalError
            If every ridge is too small to be tried safely.
        """
        ridges = {trials.ridge}
        if "ridge" in self.tune:
            ridges = set(self.ridges or (*DEFAULT_RIDGES, trials.ridge))
        style_grids: dict[str, tuple[Any, ...]] = {
            setting: self._values_to_try(setting, trials)
            for setting in DEFAULT_STYLE_GRIDS
            if setting in self.tune
        }
        costs = _score_grid(trials, ridges, style_grids)

        best = min(costs, key=lambda point: costs[point])
        best_style = best[1:]
        settings_at_edge = tuple(
            setting
            for axis, setting in enumerate(["ridge", *style_grids])
            if setting in NUMERIC_SETTINGS and _is_improving_at_edge(costs, best, axis)
        )
        skipped_ridges = tuple(
            ridge for ridge in self.ridges or () if (ridge, *best_style) not in costs
        )
        tuned = TunedSettings(
            ridge=best[0],
            changes=dict(zip(style_grids, best_style, strict=True)),
            edges=settings_at_edge,
            skipped=skipped_ridges,
        )
        if "relevance" not in self.tune:
            return tuned
        cost_by_ridge = {point[0]: cost for point, cost in costs.items() if point[1:] == best_style}
        return self._tune_relevance(trials, tuned, cost_by_ridge, ridges)

    def _tune_relevance(
        self,
        trials: Trials,
        start: TunedSettings,
        cost_by_ridge: dict[float, float],
        ridges: set[float],
    ) -> TunedSettings:
        """Learn over several rounds how much each input matters, and keep the best round.

        Each round measures the inputs' relevance in the model of the round before, redraws the
        nodes to favour the relevant inputs, and scores them at every ridge.

        Parameters
        ----------
        trials
            The fits to try the settings on.
        start
            The winner of the grid search.
        cost_by_ridge
            The validation error at each ridge, under that winner's node settings.
        ridges
            The ridges to try in each round.

        Returns
        -------
        TunedSettings
            The settings of the round with the lowest cost. If no round beats `start`, they are
            those of `start`, with the relevance that new nodes had before this step.
        """
        best = replace(start, changes=start.changes | {"relevance": trials.styles[0].relevance})
        best_cost = min(cost_by_ridge.values())
        changes = start.changes
        for _ in range(self.rounds or DEFAULT_RELEVANCE_ROUNDS):
            relevance = trials.learn_relevance(changes, _largest_good_ridge(cost_by_ridge))
            changes = changes | {"relevance": relevance}
            cost_by_ridge = trials.try_ridges(changes, ridges)
            if not cost_by_ridge:
                break
            ridge = min(cost_by_ridge, key=cost_by_ridge.__getitem__)
            if cost_by_ridge[ridge] < best_cost:
                best = replace(start, ridge=ridge, changes=changes)
                best_cost = cost_by_ridge[ridge]
        return best

    def _values_to_try(self, setting: str, trials: Trials) -> tuple[Any, ...]:
        """Return the grid for one setting of the nodes, such as `activation`.

        It holds the values that the entry lists, or else the defaults and the values in use.
        """
        if listed_values := self._listed_values(setting):
            return listed_values
        # Tuning changes the activation, init and scale of random nodes only.
        styles = [style for style in trials.styles if style.is_random or setting == "box_height"]
        values_in_use = [getattr(style, setting) for style in styles]
        return tuple(dict.fromkeys([*DEFAULT_STYLE_GRIDS[setting], *values_in_use]))

    def _listed_values(self, setting: str) -> tuple[Any, ...] | None:
        """Return the values that the entry lists for a setting (`ridges` for `ridge`), or None."""
        return getattr(self, setting + "s")

    @property
    def tuned_settings(self) -> tuple[str, ...]:
        """The names of the settings that the `tune` key lists."""
        return self.tune

    @property
    def draws_by_targets(self) -> bool:
        """Whether the entry tunes the inputs' relevance, which is learnt from the targets."""
        return "relevance" in self.tune

    def with_fixed_setting(self, setting: str, value: Any) -> Self:
        """Return a copy that tries only `value` for `setting`, or self if that is not tuned."""
        if setting not in self.tune:
            return self
        return self.model_copy(update={setting + "s": (value,)})

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a complaint for each key that has no effect or lists a barred value."""
        if self.rounds is not None and "relevance" not in self.tune:
            yield "rounds", "has no effect. Add relevance to the list after tune."
        if BOX_ACTIVATION in (self.activations or ()):
            yield "activations", "cannot hold box. Give boxes a grow entry of their own."
        for init in LEARNT_INITS:
            if init in (self.inits or ()):
                yield "inits", f"cannot hold {init}. Give such nodes a grow entry of their own."
        for setting in ("ridge", *DEFAULT_STYLE_GRIDS):
            if self._listed_values(setting) is not None and setting not in self.tune:
                yield setting + "s", f"has no effect. Add {setting} to the list after tune."


def _score_grid(
    trials: Trials, ridges: set[float], style_grids: dict[str, tuple[Any, ...]]
) -> dict[GridPoint, float]:
    """Return the validation error of every combination of a ridge and node settings.

    `style_grids` lists the values to try for each setting by which nodes are drawn, as in
    `{"activation": (("relu",), ("tanh",)), "weight_scale": (0.5, 1.0)}`. For each combination of
    them, `trials` draws the model's nodes again and scores them at all `ridges`. Where the metric
    is an error rate, the smoother squared error stands in for it.

    Each key of the result holds the ridge, and then one value for each setting. A ridge is left out
    for any combination whose equations it could leave ill-conditioned.

    Raises
    ------
    NumericalError
        If that leaves no combination at all.
    """
    costs: dict[GridPoint, float] = {}
    for style_values in product(*style_grids.values()):
        style_changes = dict(zip(style_grids, style_values, strict=True))
        for ridge, cost in trials.try_ridges(style_changes, ridges).items():
            costs[ridge, *style_values] = cost
    if not costs:
        raise NumericalError(
            "every ridge to be tried leaves these nodes ill-conditioned. Tune the ridge too, "
            "list larger ridges, use data.scale: standard, or set model.engine: svd."
        )
    return costs


def _largest_good_ridge(cost_by_ridge: dict[float, float]) -> float:
    """Return the largest ridge whose validation error is within `COST_TOLERANCE` of the lowest.

    How much each input matters is measured at this ridge. Under a smaller one, two nearly identical
    inputs take large slopes that cancel, and both look relevant.
    """
    max_cost = (1 + COST_TOLERANCE) * min(cost_by_ridge.values())
    return max(ridge for ridge, cost in cost_by_ridge.items() if cost <= max_cost)


def _is_improving_at_edge(costs: dict[GridPoint, float], best: GridPoint, axis: int) -> bool:
    """Return whether a wider grid for one setting might have found a lower cost.

    That is so if at least three values were tried, the best is the smallest or the largest of
    them, and it beats the value next to it by more than `COST_TOLERANCE`.

    Parameters
    ----------
    costs
        The validation cost of each point of the grid.
    best
        The point with the lowest cost.
    axis
        The position of the setting within a point.
    """
    values = sorted({point[axis] for point in costs})
    if len(values) < 3 or best[axis] not in (values[0], values[-1]):
        return False
    neighbour = values[1] if best[axis] == values[0] else values[-2]
    neighbour_cost = min(cost for point, cost in costs.items() if point[axis] == neighbour)
    return neighbour_cost > (1 + COST_TOLERANCE) * costs[best]
