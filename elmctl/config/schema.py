"""The keys of a config. docs/config.md explains them; the descriptions go into the JSON Schema."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from elmctl.config import values as v

FORMAT_VERSION = 1

Conflict = tuple[str, str]  # a key, and what is wrong with it given its neighbours


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        """A known key without a value takes its default."""
        if not isinstance(given, dict):
            return given
        return {
            k: value for k, value in given.items() if value is not None or k not in cls.model_fields
        }

    def conflicts(self) -> Iterator[Conflict]:
        """Keys that are valid alone and wrong together."""
        return iter(())


class Reading(Section):
    """How a table is read. Each key overrides a guess."""

    encoding: v.TextEncoding = Field("auto", description="Such as utf-8, utf-16 or cp1250.")
    delimiter: v.Delimiter = Field(
        "auto", description="comma, semicolon, tab, pipe, space or one character."
    )
    decimal: Literal["auto", "point", "comma"] = Field("auto", description="The decimal mark.")
    header: v.Header = Field("auto", description="true, false, or the line that holds the names.")
    skip_lines: tuple[v.Count, ...] = Field((), description="Lines of the file to ignore, from 1.")
    bad_rows: Literal["error", "skip"] = Field(
        "error", description="For rows with too few or too many cells."
    )
    missing: v.Words = Field((), description="More spellings of a missing cell, such as -200.")
    labels: v.Words = Field((), description="Words such as NA that are labels, not missing cells.")


class Data(Reading):
    path: v.FilePath = Field(
        description="The table or a pattern such as parts/*.csv, relative to this file."
    )
    target: v.Targets = Field(description="A column name, a position from 1, or a list of them.")
    task: Literal["auto", "regression", "classification"] = "auto"
    drop: v.Columns = Field((), description="Columns to leave out.")
    numeric: v.Columns = Field(
        (), description="Columns to use as numbers, whatever they look like."
    )
    categorical: v.Columns = Field(
        (), description="Columns to one-hot code, whatever they look like."
    )
    max_categories: v.Count = Field(100, description="Rarer values of a column get no input.")
    scale: Literal["standard", "minmax", "none"] = Field(
        "standard", description="Learnt from training rows."
    )
    test: v.FractionOrPath | None = Field(None, description="A fraction or a file, scored once.")


class Validation(Section):
    method: Literal["holdout", "kfold", "loo"] = "holdout"
    fraction: v.Fraction | None = Field(None, description="Share of rows held out; 0.2 by default.")
    path: v.FilePath | None = Field(None, description="A file of held-out rows.")
    folds: Annotated[v.Whole, Field(ge=2, le=100)] = Field(5, description="For kfold.")
    split: Literal["random", "ordered", "group"] | None = Field(
        None, description="random by default."
    )
    group: v.Column | None = Field(None, description="Rows with one value here stay together.")
    metric: v.Metric | None = Field(None, description="rmse or error_rate by default.")

    def conflicts(self) -> Iterator[Conflict]:
        if self.path is not None and self.fraction is not None:
            yield "path", "cannot go with validation.fraction. Keep one of the two."
        if self.path is not None and self.method != "holdout":
            yield (
                "path",
                f"needs method: holdout, since {self.method} validates on the data itself.",
            )
        if self.split == "group" and self.group is None:
            yield "split", "needs the column that marks the groups. Add group: NAME."
        if self.group is not None and self.split not in (None, "group"):
            yield "group", f"cannot go with split: {self.split}. Keep one of the two."
        if self.method == "loo" and (self.group is not None or self.split == "ordered"):
            yield "method", "loo trains on a row's neighbours and its group. Use kfold or holdout."


class Model(Section):
    engine: v.EngineName = "ldl"
    activation: v.Activations = Field(("tanh",), description="Nodes take those of a list in turn.")
    ridge: v.Ridge = Field(1e-2, description="k0^2 of the paper, not scaled by the row count.")
    intercept: bool = Field(True, description="Unpenalised; false gives the paper's formula.")
    init: v.Init = Field("sparse", description="How input weights are drawn.")
    weight_scale: v.Scale = 1.0
    class_weight: Literal["none", "balanced"] = "none"
    look_ahead: bool = Field(True, description="Let grow steps share the engine's matrix products.")
    safeguards: bool = Field(True, description="false runs the algorithms as printed, unrepaired.")


class Repeated(Section):
    repeat: v.Count | None = Field(None, description="How many steps.")
    to: v.Count | None = Field(None, description="The node count to end at.")
    patience: v.Count | None = Field(None, description="Stop after this many steps with no gain.")

    def conflicts(self) -> Iterator[Conflict]:
        if self.repeat is not None and self.to is not None:
            yield "to", "cannot go with repeat. Keep one of the two."
        yield from self._needs_an_end("patience")

    def _needs_an_end(self, key: str) -> Iterator[Conflict]:
        if getattr(self, key) is not None and self.repeat is None and self.to is None:
            yield key, "needs a limit in case it never stops. Add to: NODES or repeat: STEPS."


class Grow(Repeated):
    grow: v.Count = Field(description="Nodes per step.")
    until: v.Bound | None = Field(None, description="Stop at this validation error.")
    candidates: v.Count | None = Field(None, description="Draw this many and keep the best.")
    activation: v.Activations | None = None
    init: v.Init | None = None
    weight_scale: v.Scale | None = None

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        yield from self._needs_an_end("until")
        if self.candidates is not None and self.candidates < self.grow:
            yield "candidates", f"must be at least the {self.grow} nodes that a step keeps."


class Prune(Repeated):
    prune: v.PruneAmount = Field(description="Nodes per step, a share such as 5%, or node ids.")
    by: Literal["saliency", "magnitude", "random", "newest"] | None = Field(
        None, description="saliency by default."
    )

    def conflicts(self) -> Iterator[Conflict]:
        if not isinstance(self.prune, tuple):
            yield from super().conflicts()
            return
        for key in ("repeat", "to", "patience", "by"):
            if getattr(self, key) is not None:
                yield key, "cannot go with a list of ids, which is one step. Remove it."
        if len(set(self.prune)) < len(self.prune):
            yield "prune", "names a node twice. List each id once."


class Tune(Section):
    tune: v.Tunables = Field(description="The settings to choose by validation error.")
    ridges: v.AtLeastOne[v.Ridge] | None = Field(None, description="The ridges to try.")
    activations: v.AtLeastOne[v.Activations] | None = Field(
        None, description="The activations to try."
    )
    inits: v.AtLeastOne[v.Init] | None = Field(None, description="The draws to try.")
    weight_scales: v.AtLeastOne[v.Scale] | None = Field(None, description="The scales to try.")

    @property
    def restyles(self) -> bool:
        """Whether it draws the nodes anew."""
        return any(name != "ridge" for name in self.tune)

    def conflicts(self) -> Iterator[Conflict]:
        for name in ("ridge", "activation", "init", "weight_scale"):
            if getattr(self, name + "s") is not None and name not in self.tune:
                yield name + "s", f"has no effect. Add {name} to the list after tune."


ENTRIES: dict[str, type[Section]] = {"grow": Grow, "prune": Prune, "tune": Tune}


def _action(entry: Any) -> str | None:
    keys = vars(entry) if isinstance(entry, Section) else entry
    actions = [action for action in ENTRIES if isinstance(keys, dict) and action in keys]
    return actions[0] if len(actions) == 1 else None


Entry = Grow | Prune | Tune
TaggedEntry = Annotated[
    Annotated[Grow, Tag("grow")] | Annotated[Prune, Tag("prune")] | Annotated[Tune, Tag("tune")],
    Discriminator(_action),
]


class Select(Section):
    rule: Literal["best", "one-se", "last"] = "best"
    max_nodes: v.Count | None = Field(None, description="Larger models are not selected.")
    refit: bool = Field(False, description="Refit the selected nodes with the held-out rows added.")


class Checks(Section):
    """A miss exits 1, with the results still written."""

    max_val_error: v.Bound | None = Field(None, description="Of the selected model.")
    max_test_error: v.Bound | None = Field(None, description="Needs data.test.")
    max_nodes: v.Count | None = Field(None, description="Of the selected model.")
    max_drift: v.Bound | None = Field(None, description="At any step.")


class Compute(Section):
    memory_limit: v.ByteCount | None = Field(None, description="Such as 4GB.")
    backend: Literal["local", "dask"] | None = Field(
        None, description="local, unless there is a scheduler."
    )
    scheduler: v.Address | None = Field(
        None, description="A running Dask cluster, such as tcp://HOST:8786."
    )

    @property
    def uses_dask(self) -> bool:
        return self.backend == "dask" or (self.backend is None and self.scheduler is not None)


class Config(Section):
    """An elmctl experiment."""

    version: Annotated[v.Whole, Field(ge=1)] = Field(FORMAT_VERSION, description="Of this format.")
    data: Data
    validation: Validation = Validation.model_construct()
    model: Model = Model.model_construct()
    seed: Annotated[v.Whole, Field(ge=0, lt=2**63)] = 0
    schedule: Annotated[tuple[TaggedEntry, ...], Field(min_length=1)]
    select: Select = Select.model_construct()
    checks: Checks = Checks.model_construct()
    compute: Compute = Compute.model_construct()
