"""Designing the recipe for a table. Every setting that the user gave is kept."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from elmctl.config.forecast import Forecast
from elmctl.config.load import SettingError
from elmctl.config.schema import Data, ModelSettings, Select, Validation
from elmctl.data.dataset import Dataset
from elmctl.data.target_settings import never_negative_targets
from elmctl.data.training_table import TrainingTable
from elmctl.errors import InputError
from elmctl.forecasting.reading import SeriesTable
from elmctl.keys import Section
from elmctl.nodes.style import TRAINED_INIT
from elmctl.schedule.plan import plan_schedule, resolve_schedule
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.experiment import class_costs
from elmctl.studies.recipe.large_schedule import LARGE_TABLE_ROWS, design_large_schedule
from elmctl.studies.recipe.schedule import Stage, TableShape, design_schedule
from elmctl.studies.recipe.validation import TableReader, choose_validation, rows_to_split
from elmctl.text import quoted

SectionType = TypeVar("SectionType", bound=Section)

# If the commonest class has at least this share of the rows, the others count as rare.
DOMINANT_SHARE = 0.9
MAX_ONE_HOT_CATEGORIES = 30  # of one column, if all its categories get their means
BOX_HEIGHTS = {"regression": 0.25, "classification": 0.1}


@dataclass(frozen=True, eq=False)
class Recipe:
    """The settings that suit a table.

    In each section, `model_fields_set` holds the keys that the user gave or the recipe chose.

    Attributes
    ----------
    shape
        The size of the table, for which the schedule is made.
    stages
        The schedule, in groups of entries that have one purpose.
    table
        The table as it was read. Its notes say what was guessed and chosen.
    dataset
        The table, split and encoded under the chosen validation.
    class_weight_note
        Why classes are weighted, if the recipe has decided so.
    forecast
        The `forecast` section, if the recipe is for series.
    """

    shape: TableShape
    data: Data
    validation: Validation
    model: ModelSettings
    stages: tuple[Stage, ...]
    select: Select
    table: TrainingTable | SeriesTable
    dataset: Dataset
    class_weight_note: str | None = None
    forecast: Forecast | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The recipe's sections, by their keys in a config."""
        schedule = [action for stage in self.stages for action in stage.actions]
        return {
            "data": self.data,
            "forecast": self.forecast,
            "validation": self.validation,
            "model": self.model,
            "schedule": schedule,
            "select": self.select,
        }

    @property
    def notes(self) -> list[str]:
        """What the user should be told about the guesses and choices behind the recipe."""
        notes = list(self.dataset.notes)
        if self.class_weight_note is not None:
            notes.append(self.class_weight_note)
        if self.forecast is not None:
            notes.append(_describe_series(self.forecast))
        return notes

    def with_selection(self, stated: Select) -> "Recipe":
        """Return the recipe with the user's keys of the section `select` in place of its own."""
        select = self.select.model_copy(update=stated.model_dump(exclude_unset=True))
        try:
            class_costs(select, self.dataset.encoding.labels)
        except SettingError as error:
            raise InputError(f"--set {error}") from None
        schedule = resolve_schedule(self.settings["schedule"], self.shape.inputs)
        smallest = plan_schedule(schedule).min_nodes
        if select.max_nodes and select.max_nodes < smallest:
            raise InputError(
                f"--set select.max_nodes is {select.max_nodes}, but the smallest model that `init` "
                f"plans has {smallest} nodes. Raise it, or write a schedule by hand."
            )
        return replace(self, select=select)

    def balancing_rare_classes(self) -> "Recipe":
        """Return the recipe with balanced classes, if always naming one class would score well.

        It stays as it is if the user has given a metric or class weights.
        """
        labels = self.dataset.encoding.labels
        has_metric = "metric" in self.validation.model_fields_set
        if not labels or has_metric or "class_weight" in self.model.model_fields_set:
            return self
        class_counts, total = self.dataset.training.weighted_target_sums()
        if class_counts.max() < DOMINANT_SHARE * total:
            return self
        commonest = quoted(labels[int(class_counts.argmax())])
        note = (
            f"{class_counts.max() / total:.0%} of the rows are {commonest}, so each class gets the "
            "same weight, in training and in the error (--set model.class_weight=none overrides)."
        )
        return replace(
            self,
            validation=self.validation.model_copy(update={"metric": "balanced_error_rate"}),
            model=self.model.model_copy(update={"class_weight": "balanced"}),
            class_weight_note=note,
        )


def _describe_series(forecast: Forecast) -> str:
    """Say which time step and seasons a forecast goes by, since all else rests on those two."""
    step = f"one step is {forecast.step} of {quoted(str(forecast.time))}"
    if forecast.time is None:
        step = "there is no time column, so each row is one step, with the oldest first"
    seasons = "there is no season"
    if forecast.calendar:
        seasons += f", but the time of {' and of '.join(forecast.calendar)} is an input"
    if forecast.seasons:
        seasons = f"the values repeat every {' and every '.join(map(str, forecast.seasons))} steps"
    return f"{step}, and {seasons} (--set forecast.step and forecast.seasons override)."


def design_recipe(
    data: Data,
    validation: Validation,
    model: ModelSettings,
    select: Select,
    read_table: TableReader,
    budget: MemoryBudget,
) -> Recipe:
    """Read a table, and choose every setting that the user has not given.

    Parameters
    ----------
    data, validation, model, select
        The user's settings. A key counts as given if it is in the section's `model_fields_set`,
        even if its value equals the default.
    read_table
        It reads the table, given data settings and the columns of the groups and of the order.
    """
    data, (validation, table, dataset) = _read_categories(data, validation, read_table, budget)
    encoding = dataset.encoding
    shape = TableShape(rows_to_split(table, data), encoding.width, encoding.outputs, table.task)
    has_hold_out = validation.method == "holdout"
    tunes_ridge = "ridge" not in model.model_fields_set
    if shape.rows >= LARGE_TABLE_ROWS and tunes_ridge and validation.method != "loo":
        stages = design_large_schedule(shape, validation)
        model = with_defaults(model, trees="deep")
    else:
        stages = design_schedule(shape, has_hold_out, tunes_ridge)
    smooth = ("tanh", "relu") if model.init == TRAINED_INIT else ("laplace", "rbf")
    model = with_defaults(model, activation=smooth, box_height=BOX_HEIGHTS[table.task], ridge=1.0)
    select = with_defaults(select, rule="no-worse")
    if has_hold_out:
        select = with_defaults(select, refit=True)
    data = _with_findings(data, table, dataset)
    return Recipe(shape, data, validation, model, stages, select, table, dataset)


def _read_categories(
    data: Data, stated: Validation, read_table: TableReader, budget: MemoryBudget
) -> tuple[Data, tuple[Validation, TrainingTable, Dataset]]:
    """Choose how columns with many categories are coded, and read and split the table that way.

    Means are noisy on a small table, and drift on one in time order. Such a table gets them only
    for numbers that are codes, or if one-hot inputs would lose the categories of many rows.
    """
    with_means = _with_category_means(data, stated)
    reading = choose_validation(with_means, stated, read_table, budget)
    validation, table, _ = reading
    coded_kinds = {column.kind for column in table.columns if column.has_many_categories}
    if not coded_kinds or with_means == data:
        return data, reading
    suits_means = rows_to_split(table, data) >= LARGE_TABLE_ROWS and not validation.in_time_order
    if suits_means or "numeric" in coded_kinds or "many_categories" in data.model_fields_set:
        return with_means, reading
    _, _, one_hot_dataset = one_hot_reading = choose_validation(data, stated, read_table, budget)
    return (with_means, reading) if one_hot_dataset.lost_categories else (data, one_hot_reading)


def _with_category_means(data: Data, validation: Validation) -> Data:
    """Return the settings with means for many categories, in place of most one-hot inputs.

    Leave-one-out allows no means, so it keeps the one-hot inputs.
    """
    if validation.method != "loo":
        data = with_defaults(data, many_categories="means")
    if data.many_categories == "means":
        data = with_defaults(data, max_categories=MAX_ONE_HOT_CATEGORIES)
    return data


def _with_findings(data: Data, table: TrainingTable, dataset: Dataset) -> Data:
    """Write what reading the table has shown into its settings, so that a run guesses no more.

    That is the targets' names, the task and the date columns. Unless the user has said otherwise,
    outliers are clipped, several targets are standardised, and a target that is never negative gets
    a floor of 0.
    """
    target_names = table.one_hot or [column.name for column in table.targets]
    findings: dict[str, Any] = {"target": tuple(target_names), "task": table.task}
    # Dates that are written as numbers are listed even if they give no input, or a run would take
    # them as numbers.
    input_names = {column.name for column in dataset.encoding.inputs}
    dates = tuple(
        column.name
        for column in table.columns
        if column.dates is not None and (column.name in input_names or column.has_date_numbers)
    )
    if dates:
        findings["dates"] = dates
    data = with_defaults(data.model_copy(update=findings), far_values="clip")
    if len(table.targets) > 1:
        data = with_defaults(data, target_scale="standard")
    never_negative = never_negative_targets(table)
    if len(never_negative) == len(table.targets):
        data = with_defaults(data, target_floor=0.0)
    elif never_negative:
        data = with_defaults(data, target_floor=dict.fromkeys(never_negative, 0.0))
    return data


def with_defaults(section: SectionType, **defaults: Any) -> SectionType:
    """Return a config section with these values for the keys that the user has not given."""
    missing = {key: value for key, value in defaults.items() if key not in section.model_fields_set}
    return section.model_copy(update=missing)
