"""The config that `init` writes: an ordinary schedule, sized by the table's rows and columns."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from elmctl.config.load import Options
from elmctl.config.schema import FORMAT_VERSION, Data, Model, Validation
from elmctl.data.dataset import Dataset
from elmctl.data.training_table import read_training_table
from elmctl.storage.budget import Budget
from elmctl.studies.recipe.validation import HOLD_OUT_FROM, choose_validation, rows_to_split
from elmctl.text import counted, printable, quoted

MOST_NODES, MOST_NODES_IN_FOLDS = 4000, 2000
WORK = 4.5e11  # rows x nodes^2, the flops of one fit: some ten seconds on two cores
DOMINANT = 0.9  # the share of the commonest class, from which the others are rare
LINEAR_NODES_TO_TUNE, MOST_LINEAR_NODES = 1000, 2000


def recipe_for(data: Data, given: Options, folder: Path) -> tuple[str, list[str]]:
    """The text of a config to be saved in `folder`, and the notes on how the table was read."""
    budget = Budget.for_one_pass(given.memory_limit)
    read = partial(read_training_table, data, budget, typed_targets=True, adopt=True)
    stated = given.stated("validation", Validation)
    validation, table, dataset = choose_validation(data, stated, budget, read)
    rows, inputs = rows_to_split(table, data), dataset.encoding.width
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
    for keys, key in ((section, "path"), (section, "test"), (validation, "path")):
        if isinstance(keys.get(key), str):
            keys[key] = _relative(keys[key], folder)

    lines = [
        f"# Sized for {counted(rows, 'row')} of {counted(inputs, 'input')}. "
        "Edit freely; `elmctl validate` checks it.",
        f"version: {FORMAT_VERSION}",
        "data:",
        *(f"  {key}: {_flow(value)}" for key, value in section.items()),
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
    return "\n".join([*lines, schedule_text(rows, inputs, table.task, validation, model)]), notes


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


def schedule_text(
    rows: int, inputs: int, task: str, validation: dict[str, Any], fixed: dict[str, Any]
) -> str:
    """Everything below `data:`. docs/choosing-a-model.md has the reasons.

    The `fixed` keys of `model` are not tuned.
    """
    hold_out, regression = validation["method"] == "holdout", task == "regression"
    most = _largest_model(rows) if hold_out else min(MOST_NODES_IN_FOLDS, _largest_model(rows))
    linear = min(inputs, MOST_LINEAR_NODES) if regression else 0
    most = min(most, MOST_NODES + LINEAR_NODES_TO_TUNE - linear)
    trial, half = min(800 if hold_out else 400, most // 2), most // 200 * 100
    stride = 400 if most > 2000 else 200
    tune_ridge = [] if "ridge" in fixed else ["  - tune: ridge"]

    model = {"activation": "laplace", "ridge": 1} | fixed
    lines = [
        f"validation: {_flow(validation)}",
        f"model: {_flow(model)}   # where tuning starts from",
        "seed: 0",
        "schedule:",
    ]
    if 0 < linear <= LINEAR_NODES_TO_TUNE:
        lines.append(_linear_entry(linear, inputs))
    lines += ["  # Choose the kind of node on a small model.", f"  - grow: {trial}"]
    if tuned := [
        key for key in ("activation", "weight_scale", "init", "ridge") if key not in fixed
    ]:
        lines.append(f"  - tune: {_flow(tuned)}")
    if "activation" in tuned:
        lines.append(f"    activations: [laplace, {'relu' if regression else 'rbf'}]")
    if "weight_scale" in tuned:
        lines.append(f"    weight_scales: {[0.5] if regression else [0.5, 1]}")
    if linear > LINEAR_NODES_TO_TUNE:  # too many to take through every trial
        lines += [_linear_entry(linear, inputs), *tune_ridge]
    lines.append("  # Grow to full size.")
    if half > trial:  # tuning costs the cube of the size, and its result carries over
        lines += [f"  - {{grow: {stride}, to: {half + linear}}}", *tune_ridge]
    lines += [
        f"  - {{grow: {stride}, to: {most + linear}}}",
        "  # Prune down through the small sizes, which want their own ridge.",
    ]
    for size, share in ((400, 25), (100, 15), (10, 15)):
        if size < most + linear:
            lines += [f"  - {{prune: {share}%, to: {size}}}", *tune_ridge]
    lines += ["select:", "  rule: best   # one-se picks a smaller model that is about as good"]
    if hold_out:
        lines.append("  refit: true  # the final model learns from the held-out rows too")
    lines.append("  # max_nodes: 100")
    return "\n".join(lines) + "\n"


def _linear_entry(nodes: int, inputs: int) -> str:
    """Every input has the same say, wherever its column stands."""
    if nodes == inputs:
        return f"  - {{grow: {nodes}, activation: linear, init: identity}}   # a linear model"
    return (
        f"  - {{grow: {nodes}, activation: linear, init: normal, "
        f"weight_scale: {(inputs / nodes) ** 0.5:.3g}}}   # a linear model, by random projections"
    )


def _largest_model(rows: int) -> int:
    if rows < HOLD_OUT_FROM:
        nodes = 2000 if rows >= 1500 else min(1500, max(500, 2 * rows))
    else:
        affordable = max(1000, int((WORK / rows) ** 0.5))
        nodes = min(MOST_NODES, int(0.6 * rows), affordable)
    return nodes // 100 * 100


def _relative(path: str, folder: Path) -> str:
    """A path typed as absolute stays so."""
    if Path(path).is_absolute():
        return path
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(Path(path).resolve())


def _flow(value: Any) -> str:
    """On one line, and quoted where YAML would take it for anything but this text."""
    return yaml.safe_dump(
        [value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9
    ).strip()[1:-1]
