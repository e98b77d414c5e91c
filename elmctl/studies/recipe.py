"""The config that `init` writes: an ordinary schedule, sized by the table's rows and columns."""

import os
from pathlib import Path
from typing import Any

import yaml

from elmctl.config.schema import FORMAT_VERSION, Config, Data
from elmctl.data.dataset import build_dataset
from elmctl.data.training_table import read_training_table
from elmctl.storage.budget import Budget
from elmctl.text import counted, printable

FOLDS = 5
HOLD_OUT_FROM = 4000  # rows; below that, one split is too noisy to choose by
HELD_OUT_ROWS = 4000  # more would tell the steps apart no better
MOST_NODES = 4000
WORK = 4.5e11  # rows x nodes^2, the flops of one fit: some ten seconds on two cores
MOST_LINEAR_NODES = 1000


def recipe_for(data: Data, folder: Path, memory_limit: int | None) -> tuple[str, list[str]]:
    """The text of a config to be saved in `folder`, and the notes on how the table was read."""
    budget = Budget.for_one_pass(memory_limit)
    table = read_training_table(data, budget, typed_targets=True)
    trial = {"data": data, "validation": {"method": "loo"}, "schedule": [{"grow": 1}]}
    dataset = build_dataset(Config.model_validate(trial), table, budget)
    encoding, rows = dataset.encoding, len(dataset.training)

    section = data.model_dump(mode="json", exclude_defaults=True)
    for key in ("path", "test"):
        if isinstance(section.get(key), str):
            section[key] = _relative(section[key], folder)
    targets = [column.name for column in table.targets]
    chosen = {
        "path": section["path"],
        "target": targets if targets[1:] else targets[0],
        "task": table.task,
    }
    lines = [
        f"# Sized for {counted(rows, 'row')} of {counted(encoding.width, 'input')}. "
        "Edit freely; `elmctl validate` checks it.",
        f"version: {FORMAT_VERSION}",
        "data:",
        *(f"  {key}: {_flow(value)}" for key, value in (chosen | section | chosen).items()),
        *(f"  # {printable(note)}" for note in table.source.notes),
    ]
    if data.test is None:
        lines.append("  # test: 0.2   # set rows aside for one final, unbiased score")
    if memory_limit:
        lines.append(f"compute: {{memory_limit: {memory_limit // 10**6}MB}}")
    return "\n".join([*lines, schedule_text(rows, encoding.width, table.task)]), dataset.notes


def schedule_text(rows: int, inputs: int, task: str) -> str:
    """Everything below `data:`. docs/choosing-a-model.md has the reasons."""
    hold_out, regression = rows >= HOLD_OUT_FROM, task == "regression"
    most = _largest_model(rows)
    trial, half = min(800 if hold_out else 400, most // 2), most // 200 * 100
    linear = min(inputs, MOST_LINEAR_NODES) if regression else 0
    stride = 400 if most > 2000 else 200
    if hold_out:
        fraction = max(0.01, round(min(0.2, HELD_OUT_ROWS / rows), 2))
        validation = f"{{method: holdout, fraction: {fraction}}}"
    else:
        validation = f"{{method: kfold, folds: {min(FOLDS, rows)}}}"

    lines = [
        f"validation: {validation}",
        "model: {activation: laplace, ridge: 1}   # where tuning starts from",
        "seed: 0",
        "schedule:",
    ]
    if linear:
        lines.append(
            f"  - {{grow: {linear}, activation: linear, init: identity}}   # a linear model"
        )
    lines += [
        "  # Choose the kind of node on a small model.",
        f"  - grow: {trial}",
        "  - tune: [activation, weight_scale, init, ridge]",
        f"    activations: [laplace, {'relu' if regression else 'rbf'}]",
        f"    weight_scales: {[0.5] if regression else [0.5, 1]}",
        "  # Grow to full size.",
    ]
    if half > trial:  # tuning costs the cube of the size, and its result carries over
        lines += [f"  - {{grow: {stride}, to: {half + linear}}}", "  - tune: ridge"]
    lines += [
        f"  - {{grow: {stride}, to: {most + linear}}}",
        "  # Prune down through the small sizes, which want their own ridge.",
    ]
    for size, share in ((400, 25), (100, 15), (10, 15)):
        if size < most + linear:
            lines += [f"  - {{prune: {share}%, to: {size}}}", "  - tune: ridge"]
    lines += ["select:", "  rule: best   # one-se picks a smaller model that is about as good"]
    if hold_out:
        lines.append("  refit: true  # the final model learns from the held-out rows too")
    lines.append("  # max_nodes: 100")
    return "\n".join(lines) + "\n"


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
        [value], default_flow_style=True, allow_unicode=True, width=10**9
    ).strip()[1:-1]
