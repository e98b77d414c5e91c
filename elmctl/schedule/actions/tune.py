"""`tune`: choose the ridge and the style of the nodes by validation error, in one step."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field

from elmctl.errors import NumericalError
from elmctl.keys import Activations, AtLeastOne, Conflict, Count, Init, Ridge, Scale, one_or_more
from elmctl.nodes.style import BOXES, FITTED
from elmctl.schedule.actions.changes import Retuning
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.records import Tuned
from elmctl.validation.trials import Trials

RIDGES = tuple(float(f"{digit}e{power}") for power in range(-6, 7) for digit in (1, 3))[:-1]
STYLES: dict[str, tuple[Any, ...]] = {
    "activation": (("relu",), ("tanh",), ("rbf",), ("laplace",)),
    "init": ("sparse", "normal"),
    "weight_scale": (0.25, 0.5, 1.0, 2.0, 4.0),
    "box_height": (0.03, 0.1, 0.3, 1.0),
}
ROUNDS = 2
WORTH_MENTIONING = 0.005  # a relative gain

Tunable = Literal["ridge", "activation", "init", "weight_scale", "box_height", "relevance"]
Tunables = Annotated[AtLeastOne[Tunable], one_or_more({"enum": list(get_args(Tunable))})]


class Tune(Action):
    name: ClassVar[str] = "tune"
    example: ClassVar[str] = "tune: ridge"

    tune: Tunables = Field(description="The settings to choose by validation error.")
    ridges: AtLeastOne[Ridge] | None = Field(None, description="The ridges to try.")
    activations: AtLeastOne[Activations] | None = Field(None, description="The activations to try.")
    inits: AtLeastOne[Init] | None = Field(None, description="The draws to try.")
    weight_scales: AtLeastOne[Scale] | None = Field(None, description="The scales to try.")
    box_heights: AtLeastOne[Scale] | None = Field(None, description="The heights to try.")
    rounds: Count | None = Field(None, description="Of learning the relevance; 2 by default.")

    def changes(self, nodes: int) -> list[Retuning]:
        redraws = any(setting != "ridge" for setting in self.tune)
        return [Retuning(self._choose, redraws, len(self.ridges or RIDGES))]

    def _choose(self, trials: Trials) -> Tuned:
        """A grid search. Where the entry lists no values, the present ones compete too."""
        ridges = {trials.ridge}
        if "ridge" in self.tune:
            ridges = set(self.ridges or (*RIDGES, trials.ridge))
        grids = {name: self._grid(name, trials) for name in STYLES if name in self.tune}
        costs = {}  # by ridge and the values of the grids
        for values in product(*grids.values()):
            for ridge, cost in trials.costs(dict(zip(grids, values, strict=True)), ridges).items():
                costs[ridge, *values] = cost
        if not costs:
            raise NumericalError(
                "every ridge to be tried leaves these nodes ill-conditioned. Tune the ridge too, "
                "list larger ridges, or use data.scale: standard."
            )
        best = min(costs, key=lambda settings: costs[settings])
        edges = [
            name
            for axis, name in enumerate(["ridge", *grids])
            if name in ("ridge", "weight_scale", "box_height")
            and _falls_off_the_edge(costs, best, axis)
        ]
        skipped = [ridge for ridge in self.ridges or () if (ridge, *best[1:]) not in costs]
        changes = dict(zip(grids, best[1:], strict=True))
        tuned = Tuned(best[0], changes, tuple(edges), tuple(skipped))
        if "relevance" in self.tune:
            by_ridge = {key[0]: cost for key, cost in costs.items() if key[1:] == best[1:]}
            return self._with_relevance(trials, tuned, by_ridge, ridges)
        return tuned

    def _with_relevance(
        self, trials: Trials, start: Tuned, costs: dict[float, float], ridges: set[float]
    ) -> Tuned:
        """Each round learns from the model of the one before. The best stays, be it none."""
        best = replace(start, changes=start.changes | {"relevance": trials.styles[0].relevance})
        changes, least_cost = start.changes, min(costs.values())
        for _ in range(self.rounds or ROUNDS):
            changes = changes | {"relevance": trials.relevance(changes, _firmest(costs))}
            if not (costs := trials.costs(changes, ridges)):
                break
            ridge = min(costs, key=costs.__getitem__)
            if costs[ridge] < least_cost:
                best, least_cost = replace(start, ridge=ridge, changes=changes), costs[ridge]
        return best

    def _grid(self, setting: str, trials: Trials) -> tuple[Any, ...]:
        styles = [style for style in trials.styles if style.is_random or setting == "box_height"]
        present = [getattr(style, setting) for style in styles]
        return self._listed(setting) or tuple(dict.fromkeys([*STYLES[setting], *present]))

    def _listed(self, setting: str) -> tuple[Any, ...] | None:
        return getattr(self, setting + "s")

    @property
    def tuned_settings(self) -> tuple[str, ...]:
        return self.tune

    @property
    def draws_by_targets(self) -> bool:
        return "relevance" in self.tune

    def keeping(self, setting: str, value: Any) -> Self:
        return self.model_copy(update={setting + "s": (value,)}) if setting in self.tune else self

    def conflicts(self) -> Iterator[Conflict]:
        if self.rounds is not None and "relevance" not in self.tune:
            yield "rounds", "has no effect. Add relevance to the list after tune."
        if BOXES in (self.activations or ()):
            yield "activations", "cannot hold box. Give boxes a grow entry of their own."
        if FITTED in (self.inits or ()):
            yield "inits", "cannot hold fitted. Give such nodes a grow entry of their own."
        for setting in ("ridge", *STYLES):
            if self._listed(setting) is not None and setting not in self.tune:
                yield setting + "s", f"has no effect. Add {setting} to the list after tune."


def _firmest(costs: dict[float, float]) -> float:
    """The largest ridge that is about as good as any.

    Under a smaller one, two near-twin inputs take large slopes that cancel, and look relevant.
    """
    bound = (1 + WORTH_MENTIONING) * min(costs.values())
    return max(ridge for ridge, cost in costs.items() if cost <= bound)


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
