"""The training file, understood: each column's kind and role, and the task."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats
from elmctl.config.document import KeyPath
from elmctl.config.load import SettingError
from elmctl.config.schema import Data
from elmctl.data import kinds
from elmctl.data.dialect import Dialect
from elmctl.data.expectation import Expectation
from elmctl.data.labels import MISSING, Labels, certainly_missing, missing_words, read_labels
from elmctl.data.names import NoSuchColumn, find_column, folded
from elmctl.data.notation import MISSING_AMONG_NUMBERS, NOT_AVAILABLE, NOTHING, as_number
from elmctl.data.numbers import read_numbers
from elmctl.data.source import Source
from elmctl.data.table import Table
from elmctl.text import counted, listed, quoted

MOST_CLASSES = 1000
FEW_VALUES = 20

_WHY_LEFT_OUT = {
    "empty": "no values",
    "constant": "one value throughout",
    "id": "ids or row numbers",
    "counter": "numbers the rows or rises with them",
    "date": "dates or times",
    "text": "free text",
}


@dataclass
class Column:
    index: int
    name: str
    kind: str  # numeric, categorical, or a key of _WHY_LEFT_OUT
    role: str = "input"  # or target, group, dropped (by the user), ignored (by us)
    values: Floats | Labels | None = None
    missing: int = 0
    unit: str = ""


@dataclass
class Survey:
    source: Source
    names: list[str]
    columns: list[Column]
    targets: list[Column]
    task: str
    has_target: Bools  # by row
    dialect: Dialect | None = None  # None for arrays
    decimal: str | None = None
    bad_rows: int = 0

    def with_role(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.role == role]


def present(values: Floats | Labels | None) -> Bools:
    assert values is not None
    return values.codes != MISSING if isinstance(values, Labels) else ~np.isnan(values)


def survey_file(data: Data, group: int | str | None = None, typed_targets: bool = False) -> Survey:
    """With `typed_targets`, as on a command line, a number is first taken for a name."""
    references = (*data.target, *data.drop, *data.numeric, *data.categorical)
    names = [reference for reference in references if isinstance(reference, str)]
    table = Table(data.path, data, Expectation(names, targets=data.target))
    if typed_targets:
        targets = tuple(str(t) if str(t) in table.names else t for t in data.target)
        data = data.model_copy(update={"target": targets})
    return _Surveyor(table, data, group).survey()


class _Surveyor:
    def __init__(self, table: Table, data: Data, group: int | str | None) -> None:
        self.table, self.data = table, data
        self.claimed: dict[int, str] = {}
        self.numbered = False  # whether the classes look like numbers
        self.targets = self._claim(("data", "target"), data.target)
        self.dropped = self._claim(("data", "drop"), data.drop)
        self.numeric = self._claim(("data", "numeric"), data.numeric)
        self.categorical = self._claim(("data", "categorical"), data.categorical)
        self.group = [] if group is None else [self._find(("validation", "group"), group)]

    def _find(self, path: KeyPath, reference: int | str) -> int:
        try:
            return find_column(reference, self.table.names)
        except NoSuchColumn as error:
            raise SettingError(path, f"{self.table.source.name} {error}") from None

    def _claim(self, path: KeyPath, references: tuple[int | str, ...]) -> list[int]:
        columns = []
        for number, reference in enumerate(references):
            place = (*path, number) if len(references) > 1 else path
            columns.append(column := self._find(place, reference))
            if column in self.claimed:
                name = quoted(self.table.names[column])
                raise SettingError(
                    place, f"{name} is already under data.{self.claimed[column]}. List it once."
                )
            self.claimed[column] = str(path[-1])
        header = self.table.dialect.header
        if path[-1] == "target" and header:
            for column, reference in zip(columns, references, strict=True):
                twins = [i + 1 for i, cell in enumerate(header.cells) if cell == reference]
                if len(twins) > 1:
                    name = quoted(self.table.names[column])
                    raise SettingError(
                        path,
                        f"{self.table.source.name} has {name} in columns {listed(twins)}. Give "
                        "the position of the one to predict, and put the other under data.drop "
                        "if it is a copy.",
                    )
        return columns

    def survey(self) -> Survey:
        table, data = self.table, self.data
        table.load_cells(c for c in range(len(table.names)) if table.plain_numbers(c) is None)
        columns = [self._column(index, name) for index, name in enumerate(table.names)]
        targets = [columns[index] for index in self.targets]
        self.number_columns = [
            c.index for c in columns if c.kind == "numeric" and c.role != "dropped"
        ]
        used = [c for c in columns if c.role in ("input", "target") and c.kind == "numeric"]
        numbers, decimal = read_numbers(table, [column.index for column in used])
        for column in used:
            column.values, column.unit = numbers[column.index], table.units.get(column.index, "")

        task = self._task(targets) if data.task == "auto" else data.task
        if task == "classification":
            self._read_classes(targets)
        for column in columns:
            if column.role == "input":
                self._judge_input(column, task)
            elif column.role == "group":
                column.values = read_labels(table, column.index, certainly_missing(table))
            column.missing = self._missing_cells(column)
        self._describe(columns)

        has_target = np.logical_and.reduce([present(target.values) for target in targets])
        if not has_target.any():
            raise SettingError(
                ("data", "target"),
                f"no row of {table.source.name} has a value there. Choose another column.",
            )
        if not has_target.all():
            words = sorted(
                (NOT_AVAILABLE | NOTHING).intersection(table.cells(targets[0].index).texts)
                - set(data.missing)
            )
            taken = (
                f"; {quoted(words[0])} counts as missing (data.labels overrides)"
                if words and targets[0].missing
                else ""
            )
            table.note(
                f"left out {counted(int((~has_target).sum()), 'row')} without a "
                f"target{taken * (task == 'regression' or self.numbered)}."
            )
        return Survey(
            table.source,
            table.names,
            columns,
            targets,
            task,
            has_target,
            table.dialect,
            decimal,
            table.bad_rows,
        )

    def _column(self, index: int, name: str) -> Column:
        role = (
            "target" if index in self.targets else "dropped" if index in self.dropped else "input"
        )
        if index in self.group:
            if role == "target":
                raise SettingError(
                    ("validation", "group"),
                    "this is the target. Name the column that marks related rows.",
                )
            role = "group"
        if index in self.numeric or (role == "target" and self.data.task == "regression"):
            kind = "numeric"
        elif index in self.categorical or (role == "target" and self.data.task == "classification"):
            kind = "categorical"
        else:
            kind = kinds.written_kind(self.table, index)
        return Column(index, name, "categorical" if kind == "text" else kind, role)

    def _task(self, targets: list[Column]) -> str:
        target, values = targets[0], targets[0].values
        if any(column.kind != "numeric" for column in targets):
            return "classification"
        assert isinstance(values, np.ndarray)
        if len(targets) > 1 or len(np.unique(values[:1000])) > 101:
            return "regression"
        distinct = pd.unique(values)
        count = len(distinct := distinct[~np.isnan(distinct)])
        if not np.array_equal(distinct, np.round(distinct)):
            return "regression"
        classes = count == 2 or (2 < count <= 100 and kinds.named_like_classes(target.name))
        task = "classification" if classes else "regression"
        if classes or count <= FEW_VALUES:
            self.table.note(
                f"assumed {task}: {quoted(target.name)} holds {counted(count, 'whole number')} "
                "(data.task overrides)."
            )
        return task

    def _read_classes(self, targets: list[Column]) -> None:
        target, table = targets[0], self.table
        if len(targets) > 1:
            raise SettingError(
                ("data", "target"),
                "several targets must all be numbers, since classification takes one. "
                "Run each on its own.",
            )
        self.numbered = numbered = kinds.written_kind(table, target.index) == "numeric"
        if numbered and not table.reading.labels and self.data.task == "auto":
            missing = MISSING_AMONG_NUMBERS | certainly_missing(table)
        else:
            others = [
                column for column in self.number_columns if column != target.index or numbered
            ]
            missing = missing_words(table, target.index, others, is_target=True)
        labels = read_labels(table, target.index, missing)
        target.kind, target.values = "categorical", labels
        classes, rows = len(labels.names), int(labels.counts().sum())
        described = f"{quoted(target.name)} in {table.source.name}"
        if classes == 1:
            raise SettingError(
                ("data", "target"),
                f"{described} is always {quoted(labels.names[0])}, so there is nothing to learn. "
                "Choose another column.",
            )
        if classes > MOST_CLASSES or (classes > FEW_VALUES and 2 * classes > rows):
            raise SettingError(
                ("data", "target"),
                f"{described} has {classes:,} different values in {rows:,} rows, too many for "
                "classes. Choose another column, or set data.task: "
                "regression if these are numbers.",
            )
        self._warn_of_spellings(target)

    def _judge_input(self, column: Column, task: str) -> None:
        table, forced = self.table, column.index in self.claimed
        if isinstance(column.values, np.ndarray):
            header = table.dialect.header
            unnamed = header is None or not header.cells[column.index]
            # A first column without a name is the index that pandas and R write.
            name = "rownames" if header and unnamed and not column.index else column.name
            kind = kinds.number_kind(name, unnamed, column.values)
            if kind == "counter" and task == "regression" and not forced:  # may be a dose or a day
                table.note(
                    f"kept {quoted(column.name)}, which numbers the rows or rises with them; put "
                    "it under "
                    "data.drop if it is only a row number."
                )
                kind = "numeric"
        elif column.kind == "categorical":
            missing = missing_words(table, column.index, self.number_columns, is_target=False)
            cells = table.cells(column.index)
            there = ~cells.among(missing)
            texts = [
                text for text, is_there in zip(cells.texts, there.tolist(), strict=True) if is_there
            ]
            kind = kinds.text_kind(
                column.name, texts, cells.counts[there], self.data.max_categories
            )
            column.missing = int(cells.counts[~there].sum())
            if len(texts) == 1 and not column.missing:
                kind = "constant"
            if kind == "categorical" or forced:
                column.values = read_labels(table, column.index, missing)
                self._warn_of_spellings(column)
                if not forced:
                    self._warn_of_numbers(column, texts)
        else:
            kind = column.kind
        if kind not in ("numeric", "categorical") and (not forced or kind in ("empty", "constant")):
            column.kind, column.role = kind, "ignored"

    def _missing_cells(self, column: Column) -> int:
        values = column.values
        if values is None and (numbers := self.table.plain_numbers(column.index)) is not None:
            values = numbers.astype(np.float64)
        if values is not None:
            return int((~present(values)).sum())
        if column.role == "ignored" and column.kind != "date":
            return column.missing
        cells = self.table.cells(column.index)
        words = certainly_missing(self.table) | (MISSING_AMONG_NUMBERS - {"None", "none"})
        return int(cells.counts[cells.among(words)].sum())

    def _warn_of_spellings(self, column: Column) -> None:
        assert isinstance(column.values, Labels)
        spellings = defaultdict(list)
        for name in column.values.names:
            spellings[folded(name)].append(name)
        if twins := next((names for names in spellings.values() if len(names) > 1), None):
            self.table.note(
                f"kept {' and '.join(map(quoted, twins))} in {quoted(column.name)} as different "
                "labels; spell them alike if they are one."
            )

    def _warn_of_numbers(self, column: Column, texts: list[str]) -> None:
        words = [text for text in texts if not as_number(text)]
        if len(texts) - len(words) > max(1, len(words)) and words:
            self.table.note(
                f"took {quoted(column.name)} as labels, since it holds "
                f"{listed(map(quoted, words), 3)} among its numbers (data.missing or data.numeric "
                "overrides)."
            )

    def _describe(self, columns: list[Column]) -> None:
        for kind, reason in _WHY_LEFT_OUT.items():
            if names := [quoted(c.name) for c in columns if c.role == "ignored" and c.kind == kind]:
                remedy = (
                    ""
                    if kind in ("empty", "constant")
                    else " (data.numeric or data.categorical overrides)"
                )
                self.table.note(f"left out {listed(names)}: {reason}{remedy}.")
