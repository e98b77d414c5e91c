"""The recipe of `init` as changes to a config, so that a sweep can compare it with others."""

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.overrides import Override
from elmctl.config.schema import ModelSettings, Select
from elmctl.data.training_table import read_training_table
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.recipe.design import design_recipe

_CATEGORY_KEYS = ("max_categories", "many_categories")


def recipe_overrides(loaded: LoadedConfig) -> list[Override]:
    """Return the overrides that give a config the model, the schedule and the rule of `init`.

    The config keeps its columns, its splits, its metric and its class weights, so that the recipe
    is scored on the same rows and in the same way as any other setting.

    Raises
    ------
    InputError
        If the config forecasts, since that recipe is chosen by trials on the validated rows.
    """
    config = loaded.config
    if config.forecast is not None:
        message = (
            "a sweep has no recipe for forecasts. Sweep the config that `init` writes instead."
        )
        raise loaded.locate(SettingError(("forecast",), message))
    data = config.data.model_copy(update={"scale": "standard", "far_values": "clip"})
    if config.validation.duplicates == "together":
        # A further input would change which rows are duplicates, and so the splits.
        data = data.model_copy(update=data.model_dump(include=set(_CATEGORY_KEYS)))
    split = {"method": config.validation.method, "split": config.validation.kind}
    budget = MemoryBudget.from_limit(config.compute.memory_limit)
    recipe = design_recipe(
        data,
        config.validation.model_copy(update=split),
        ModelSettings(class_weight=config.model.class_weight),
        Select(),
        lambda settings, group, order: read_training_table(settings, budget, group, order),
        budget,
    )
    values = {
        "data.scale": data.scale,
        "data.far_values": data.far_values,
        **{f"data.{key}": getattr(recipe.data, key) for key in _CATEGORY_KEYS},
        "model": recipe.model,
        "schedule": recipe.settings["schedule"],
        "select": recipe.select,
    }
    return [Override.from_python(key, value) for key, value in values.items()]
