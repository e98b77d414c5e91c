"""The config that `init` writes: an ordinary schedule, sized by the table's rows and columns."""

import os
from functools import partial
from pathlib import Path

from elmctl.config.load import Options
from elmctl.config.schema import FORMAT_VERSION, Data, Model, Validation
from elmctl.data.dataset import Dataset
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.storage.budget import Budget
from elmctl.studies.recipe.schedule import Shape, flow, schedule_text
from elmctl.studies.recipe.validation import choose_validation, rows_to_split
from elmctl.text import counted, printable, quoted

DOMINANT = 0.9  # the share of the commonest class, from which the others are rare


def recipe_for(data: Data, given: Options, folder: Path) -> tuple[str, list[str]]:
    """The text of a config to be saved in `folder`, and the notes on how the table was read."""
    budget = Budget.for_one_pass(given.memory_limit)
    read = partial(read_training_table, data, budget, typed_targets=True, adopt=True)
    stated = given.stated("validation", Validation)
    validation, table, dataset = choose_validation(data, stated, budget, read)
    shape = shape_of(table, data, dataset)
    targets = list(table.one_hot) or [column.name for column in table.targets]
    section = data.model_dump(mode="json", exclude_defaults=True)
    chosen = {
        "path": data.path,
        "target": targets if targets[1:] else targets[0],
        "task": table.task,
    }
    section = chosen | section | chosen
    if dates := [column.name for column in dataset.encoding.inputs if column.kind == "date"]:
        section["dates"] = dates
    if table.targets[1:]:
        is_given = "target_scale" in data.model_fields_set
        section["target_scale"] = data.target_scale if is_given else "standard"
    section["far_values"] = data.far_values if "far_values" in data.model_fields_set else "clip"
    for keys, key in ((section, "path"), (section, "test"), (validation, "path")):
        if isinstance(keys.get(key), str):
            keys[key] = _relative(keys[key], folder)

    lines = [
        f"# Sized for {counted(shape.rows, 'row')} of {counted(shape.inputs, 'input')}. "
        "Edit freely; `elmctl validate` checks it.",
        f"version: {FORMAT_VERSION}",
        "data:",
        *(f"  {key}: {flow(value)}" for key, value in section.items()),
        *(f"  # {printable(note)}" for note in table.source.notes),
    ]
    if data.test is None:
        lines.append("  # test: 0.2   # set rows aside for one final, unbiased score")
    if given.memory_limit:
        lines.append(f"compute: {{memory_limit: {given.memory_limit // 10**6}MB}}")
    model, notes = given.stated("model", Model), dataset.notes
    if (
        "metric" not in validation
        and "class_weight" not in model
        and (rare := _rare_classes(dataset))
    ):
        validation["metric"], model["class_weight"] = "balanced_error_rate", "balanced"
        notes = [*notes, rare]
        lines.append(f"# {printable(rare)}")
    return "\n".join([*lines, schedule_text(shape, validation, model)]), notes


def shape_of(table: TrainingTable, data: Data, dataset: Dataset) -> Shape:
    encoding = dataset.encoding
    return Shape(rows_to_split(table, data), encoding.width, encoding.outputs, table.task)


def _rare_classes(dataset: Dataset) -> str | None:
    """A note, if always naming one class would pass for a good model."""
    labels, (counts, total) = dataset.encoding.labels, dataset.training.counted_sums()
    if not labels or counts.max() < DOMINANT * total:
        return None
    return (
        f"{counts.max() / total:.0%} of the rows are {quoted(labels[int(counts.argmax())])}, so "
        "each class gets the same weight, in training and in the error (--set "
        "model.class_weight=none overrides)."
    )


def _relative(path: str, folder: Path) -> str:
    """A path typed as absolute stays so."""
    if Path(path).is_absolute():
        return path
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(Path(path).resolve())
