"""The sections of a config. The keys of a schedule's entries are with their actions.

docs/config.md explains them all. The descriptions and the classes' docstrings go into the JSON
Schema that editors show. A section's `model_fields_set` records which keys the user gave.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator
from pydantic.json_schema import GenerateJsonSchema

from elmctl.config import values
from elmctl.config.forecast import Forecast
from elmctl.keys import (
    Activations,
    Conflict,
    Count,
    Init,
    NonNegative,
    Ridge,
    Scale,
    Section,
    WholeNumber,
)
from elmctl.metrics.target_mapping import Transform
from elmctl.nodes.style import TRAINED_INIT, NodeStyle
from elmctl.schedule.actions import ACTIONS
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action

FORMAT_VERSION = 1
# This is the value of `data.path` in a run where a DataFrame stood in for the file.
IN_A_FRAME = "the DataFrame"
# These keys of `data` name columns.
COLUMN_KEYS = ("target", "drop", "numeric", "categorical", "dates", "weight")


class Reading(Section):
    """How a table is read. Each key overrides a guess."""

    format: Literal["auto", "text", "excel", "parquet", "arff", "libsvm"] = Field(
        "auto", description="The file format. By default it is detected from the content."
    )
    sheet: values.ColumnReference | None = Field(
        None, description="The sheet of a workbook, by name or position from 1."
    )
    encoding: values.TextEncoding = Field(
        "auto", description="The text encoding, such as utf-8, utf-16 or cp1250."
    )
    delimiter: values.Delimiter = Field(
        "auto",
        description="What separates the cells: comma, semicolon, tab, pipe, space or one "
        "character.",
    )
    decimal: Literal["auto", "point", "comma"] = Field("auto", description="The decimal mark.")
    day_first: bool | None = Field(None, description="Whether 01/02/2024 is the 1st of February.")
    header: values.Header = Field(
        "auto",
        description="Whether the file has a header (true or false), or its line number. If "
        "the header lacks one name, unnamed-first or unnamed-last says which.",
    )
    skip_lines: tuple[Count, ...] = Field((), description="Lines of the file to ignore, from 1.")
    bad_rows: Literal["error", "skip"] = Field(
        "error", description="What to do with a row that has too few or too many cells."
    )
    missing: values.Words = Field((), description="More spellings of a missing cell, such as -200.")
    labels: values.Words = Field(
        (), description="Words such as NA that are labels, not missing cells."
    )


class Data(Reading):
    path: values.FilePath = Field(
        description="The table or a pattern such as parts/*.csv, relative to this file."
    )
    target: values.TargetColumns = Field(
        description="The column to predict, by name or position from 1, or a list of columns."
    )
    task: Literal["auto", "regression", "classification"] = "auto"
    drop: values.Columns = Field((), description="Columns to leave out.")
    numeric: values.Columns = Field(
        (), description="Columns to use as numbers, whatever they look like."
    )
    categorical: values.Columns = Field(
        (), description="Columns to one-hot code, whatever they look like."
    )
    weight: values.ColumnReference | None = Field(
        None, description="A column of weights that say how much each row counts."
    )
    dates: values.Columns = Field((), description="Columns to turn into calendar inputs.")
    trend: Literal["auto", "always", "never"] = Field(
        "auto",
        description="Whether a date column also gives a trend input. With auto, it does if "
        "the trend holds on later rows.",
    )
    max_categories: Count = Field(
        100, description="How many of a column's commonest categories get a one-hot input."
    )
    many_categories: Literal["commonest", "means"] = Field(
        "commonest",
        description="How to encode a column with more than max_categories categories. With "
        "means, each category's target mean and count are inputs too.",
    )
    scale: Literal["standard", "minmax", "symmetric", "none"] = Field(
        "standard",
        description="How inputs are scaled. The scaling is learnt from the training rows.",
    )
    far_values: Literal["keep", "clip"] = Field(
        "keep",
        description="With clip, an outlier in an input column is moved to the edge of the "
        "column's usual values.",
    )
    target_scale: Literal["none", "standard"] = Field(
        "none", description="With standard, targets are standardised, so that each counts equally."
    )
    target_transform: Transform = Field(
        "none", description="Fit the target's square root or logarithm. Errors stay in its units."
    )
    target_floor: values.Floors | None = Field(
        None, description="No prediction is below this. One number, or one for each target by name."
    )
    test: values.FractionOrPath | None = Field(
        None, description="The test rows, which are scored once at the end: a fraction, or a file."
    )
    test_sheet: values.ColumnReference | None = Field(
        None, description="The sheet to read, if the test rows are in a workbook."
    )

    def references(self, key: str) -> tuple[int | str, ...]:
        """Return the names or positions of the columns that one of the `COLUMN_KEYS` lists."""
        value = getattr(self, key)
        if value is None:
            return ()
        return value if isinstance(value, tuple) else (value,)


class Validation(Section):
    method: Literal["holdout", "kfold", "loo"] = "holdout"
    fraction: values.Fraction | None = Field(
        None, description="Share of rows held out; 0.2 by default."
    )
    path: values.FilePath | None = Field(None, description="A file of held-out rows.")
    sheet: values.ColumnReference | None = Field(
        None, description="The sheet to read, if the held-out rows are in a workbook."
    )
    folds: Annotated[WholeNumber, Field(ge=2, le=100)] = Field(
        5, description="The number of folds for kfold."
    )
    latest: values.Fraction | None = Field(
        None, description="With forward folds, validate on only this share of the rows, the latest."
    )
    split: Literal["random", "ordered", "forward", "group"] | None = Field(
        None, description="How the rows are split. The default is random."
    )
    group: values.ColumnReference | None = Field(
        None, description="A column of groups. The rows of a group stay on one side of every split."
    )
    order: values.ColumnReference | None = Field(
        None, description="A column of dates or numbers that puts the rows in time order."
    )
    newest_first: bool = Field(
        False, description="Whether the file, or the `order` column, runs from newest to oldest."
    )
    duplicates: Literal["separate", "together"] = Field(
        "separate", description="With together, duplicate rows stay on one side of every split."
    )
    metric: values.MetricName | None = Field(
        None, description="The error that selects the model. The default is rmse or error_rate."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_to_folds_if_forward(cls, keys: Any) -> Any:
        """Make kfold the method of a forward split, unless the keys name or imply another."""
        if not isinstance(keys, dict):
            return keys
        if keys.get("method") or keys.get("fraction") or keys.get("path"):
            return keys
        split = keys.get("split")
        is_forward = split == "forward" or (keys.get("order") and not split)
        return keys | {"method": "kfold"} if is_forward else keys

    @property
    def kind(self) -> str:
        """The kind of split: the value of `split`, or else the one that the other keys imply."""
        if self.split is not None:
            return self.split
        if self.group is not None:
            return "group"
        return "random" if self.order is None else "forward"

    @property
    def in_time_order(self) -> bool:
        return self.kind in ("ordered", "forward")

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a message for each validation setting that clashes with another."""
        if self.path is not None and self.fraction is not None:
            yield "path", "cannot go with validation.fraction. Keep one of the two."
        if self.path is not None and self.method != "holdout":
            yield (
                "path",
                f"needs method: holdout, since {self.method} validates on the data itself.",
            )
        if self.latest is not None and (self.method, self.kind) != ("kfold", "forward"):
            yield "latest", "is for forward folds. Remove it, or use kfold with split: forward."
        if self.split == "group" and self.group is None:
            yield "split", "needs the column that marks the groups. Add group: NAME."
        if self.group is not None and self.split not in (None, "group"):
            yield "group", f"cannot go with split: {self.split}. Keep one of the two."
        order_keys = {"order": self.order is not None, "newest_first": self.newest_first}
        for key, is_set in order_keys.items():
            if is_set and not self.in_time_order:
                yield (
                    key,
                    f"has no effect on a {self.kind} split. Remove it, or use split: forward.",
                )
        if self.method == "loo" and self.kind != "random":
            yield (
                "method",
                (
                    "loo trains on a row's neighbours and its group, so it cannot keep groups or "
                    "time order. Use kfold or holdout."
                ),
            )


class ModelSettings(Section):
    model_config = ConfigDict(title="Model")

    engine: values.EngineName = "ldl"
    activation: Activations = Field(
        ("tanh",),
        description="The activation function of new nodes. Given a list, nodes take turns.",
    )
    ridge: Ridge = Field(
        1e-2,
        description="The penalty on squared output weights (the paper's k0^2). It is not scaled "
        "by the row count.",
    )
    intercept: bool = Field(
        True, description="Whether to fit an unpenalised intercept. The paper's formula has none."
    )
    init: Init = Field("sparse", description="How input weights are drawn.")
    weight_scale: Scale = 1.0
    box_height: Scale = Field(0.2, description="What a box node puts out inside its box.")
    trees: Literal["shallow", "deep"] = Field(
        "shallow", description="The depth of the decision trees that propose box nodes."
    )
    class_weight: Literal["none", "balanced"] = "none"
    look_ahead: bool = Field(True, description="Let grow steps share the engine's matrix products.")
    safeguards: bool = Field(
        True,
        description="Whether to repair rounding errors. With false, the algorithms run exactly "
        "as published.",
    )

    @property
    def style(self) -> NodeStyle:
        """How nodes are drawn unless a schedule entry says otherwise."""
        return NodeStyle(
            self.activation, self.init, self.weight_scale, self.box_height, trees=self.trees
        )


def _action_name(entry: Any) -> str | None:
    """Tell pydantic which action a schedule entry is, or None unless it names exactly one."""
    if isinstance(entry, Action):
        return entry.name
    names = [name for name in ACTIONS if isinstance(entry, dict) and name in entry]
    return names[0] if len(names) == 1 else None


if TYPE_CHECKING:
    AnyAction = Action
else:
    _TAGGED = [Annotated[action, Tag(name)] for name, action in ACTIONS.items()]
    AnyAction = Annotated[reduce(or_, _TAGGED), Discriminator(_action_name)]


class Select(Section):
    rule: Literal["best", "no-worse", "one-se", "last"] = "best"
    max_nodes: Count | None = Field(None, description="Larger models are not selected.")
    refit: bool = Field(False, description="Refit the selected nodes with the held-out rows added.")
    updatable: bool = Field(
        False,
        description="Save sums of the training rows, so that `update` does not need those rows.",
    )
    costs: values.Costs | None = Field(
        None, description="The cost of misclassifying a row, for each true class."
    )


class Checks(Section):
    """Limits on a run. If one is exceeded, the results are saved and the exit code is 1."""

    max_val_error: NonNegative | None = Field(
        None, description="The largest validation error allowed."
    )
    max_test_error: NonNegative | None = Field(
        None, description="The largest test error allowed. It needs data.test."
    )
    max_nodes: Count | None = Field(
        None, description="The most nodes that the selected model may have."
    )
    max_drift: NonNegative | None = Field(
        None, description="The largest drift (rounding error in the weights) allowed at any step."
    )
    max_new_error: NonNegative | None = Field(
        None,
        description="For `update`: the largest error allowed on the new rows, before they "
        "are learnt.",
    )
    max_new_ratio: NonNegative | None = Field(
        None,
        description="For `update`: the largest ratio allowed of the error on the new rows to "
        "the expected error.",
    )


class Compute(Section):
    memory_limit: values.ByteCount | None = Field(
        None, description="The memory that a run may use, such as 4GB."
    )
    backend: Literal["local", "dask"] | None = Field(
        None, description="Where to compute. The default is local, or dask if a scheduler is given."
    )
    scheduler: values.Address | None = Field(
        None, description="A running Dask cluster, such as tcp://HOST:8786."
    )

    @property
    def uses_dask(self) -> bool:
        return self.backend == "dask" or (self.backend is None and self.scheduler is not None)


class Config(Section):
    """An elmctl experiment."""

    version: Annotated[WholeNumber, Field(ge=1)] = Field(
        FORMAT_VERSION, description="Of this format."
    )
    data: Data
    forecast: Forecast | None = None
    validation: Validation = Validation.model_construct()
    model: ModelSettings = ModelSettings.model_construct()
    seed: Annotated[WholeNumber, Field(ge=0, lt=2**63)] = 0
    schedule: Annotated[tuple[AnyAction, ...], Field(min_length=1)]
    select: Select = Select.model_construct()
    checks: Checks = Checks.model_construct()
    compute: Compute = Compute.model_construct()

    @model_validator(mode="before")
    @classmethod
    def _split_forecasts_forward(cls, keys: Any) -> Any:
        """Make forward the default split of a forecast, which is the only one that it allows."""
        if not isinstance(keys, dict) or not keys.get("forecast"):
            return keys
        validation = keys.get("validation") or {}
        if not isinstance(validation, dict) or validation.get("split"):
            return keys
        return keys | {"validation": validation | {"split": "forward"}}

    @property
    def paths(self) -> list[str]:
        """The paths or patterns of the data file, and of any validation or test file."""
        settings = (self.data.path, self.validation.path, self.data.test)
        return [path for path in settings if isinstance(path, str)]

    @property
    def draws_by_targets(self) -> bool:
        """Whether the targets have a say in how nodes are drawn, so that folds cannot share any."""
        if self.model.style.sees_targets:
            return True
        return any(action.draws_by_targets for action in self.schedule)

    @property
    def draws_from_large_sample(self) -> bool:
        """Whether the run may have deep trees or trained nodes, which learn from many rows."""
        inits = [action.init for action in self.schedule if isinstance(action, Grow)]
        return self.model.trees == "deep" or TRAINED_INIT in (self.model.init, *inits)

    def tuned(self, keys: Iterable[str]) -> list[str]:
        """Return those of the dotted keys, such as "model.ridge", that the schedule tunes."""
        tuned_keys: set[str] = set()
        for action in self.schedule:
            tuned_keys.update(f"model.{name}" for name in action.tuned_settings)
        return [key for key in keys if key in tuned_keys]

    def untuned(self, keys: Iterable[str]) -> "Config":
        """Return a copy whose schedule no longer tunes these dotted keys, so their values hold."""
        schedule = self.schedule
        for key in self.tuned(keys):
            name = key.removeprefix("model.")
            value = getattr(self.model, name)
            schedule = tuple(action.with_fixed_setting(name, value) for action in schedule)
        return self.model_copy(update={"schedule": schedule})


class _SchemaGenerator(GenerateJsonSchema):
    def normalize_name(self, name: str) -> str:
        """Name the `model` section's definition as the published JSON Schema does."""
        return super().normalize_name(name).replace(ModelSettings.__name__, "Model")


def config_json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a config, with which editors check and complete it."""
    return Config.model_json_schema(schema_generator=_SchemaGenerator)
