"""The C function that turns the cells of a row into the network's inputs, as the encoding does."""

from collections.abc import Iterator

import numpy as np

from elmctl.data.category_table import PAIR_BASE, CategoryTable
from elmctl.data.columns.spikes import lone_value_limits
from elmctl.data.dates import calendar
from elmctl.data.dates.styles import DAY
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, NumericInput
from elmctl.model.c_source.writer import CWriter, function, name_in_comment, string_literal
from elmctl.tables.label_matching import codes_by_spelling

# A column with more labels knows each by one spelling only, since every other takes memory.
MAX_LABELS_WITH_SPELLINGS = 200


def encode_function(writer: CWriter, encoding: Encoding) -> str:
    """Return the definition of `encode`, which fills the network's inputs `x`."""
    coded_names = [column.name for column in encoding.coded_inputs]
    body = [f"long category[{len(coded_names)}];"] if coded_names else []
    body += ["(void)numbers;", "(void)labels;", "memset(x, 0, INPUTS * sizeof *x);"]
    label_count = 0
    for position, (column, span) in enumerate(
        zip(encoding.inputs, encoding.input_slices, strict=True)
    ):
        category = None
        if column.name in coded_names:
            category = f"category[{coded_names.index(column.name)}]"
        if isinstance(column, CategoricalInput):
            lines = [*_labels(writer, column, label_count, span.start, encoding.missing)]
            lines += [f"{category} = code;"] if category else []
            label_count += 1
        else:
            lines = [f"double cell = numbers[{position - label_count}];"]
            if isinstance(column, DateInput):
                lines += _dates(writer, column, span.start)
            else:
                lines += _numbers(writer, column, span.start, category, encoding.missing_numbers)
        body += _block(name_in_comment(column.name), lines)
    for table, span in zip(encoding.category_tables, encoding.table_slices, strict=True):
        names = " with ".join(name_in_comment(coded_names[column]) for column in table.columns)
        body += _block(f"The means and the count of {names}", _look_up(writer, table, span.start))
    signature = "static void encode(const double *numbers, const char *const *labels, real *x)"
    return function("Turn the cells of a row into the network's inputs.", signature, body)


def _block(comment: str, lines: list[str]) -> list[str]:
    """Put statements in braces, so that each column can use the same names of variables."""
    return [f"{{   /* {comment} */", *(f"    {line}" for line in lines), "}"]


def _numbers(
    writer: CWriter,
    column: NumericInput,
    first_input: int,
    category: str | None,
    missing_numbers: list[float],
) -> Iterator[str]:
    """Yield the statements that fill, clip and scale `cell`, and that find any category code."""
    tests = ["isnan(cell)", *(f"cell == {writer.double(number)}" for number in missing_numbers)]
    is_missing = " || ".join(tests)
    if column.codes is not None:
        known = writer.doubles(f"codes_{first_input}", column.codes)
        found = writer.call("find_number", "cell", known, len(column.codes))
        yield f"{category} = {is_missing} ? {len(column.codes)} : {found};"
    yield f"if ({is_missing}) cell = {writer.double(column.fill)};"
    if column.bounds:
        yield f"cell = {writer.call('clip', 'cell', *column.bounds)};"
    if usual := column.usual_range:  # The function takes each row as one that comes alone.
        yield f"cell = {writer.call('clip_if_far', 'cell', *lone_value_limits(usual), *usual)};"
    yield _standardise(writer, column, first_input, "cell")


def _standardise(writer: CWriter, column: NumericInput | DateInput, place: int, value: str) -> str:
    centre = writer.double(abs(column.centre))
    sign = "+" if column.centre < 0 else "-"
    return f"x[{place}] = (real)(({value} {sign} {centre}) / {writer.double(column.scale)});"


def _labels(
    writer: CWriter,
    column: CategoricalInput,
    label_number: int,
    first_input: int,
    missing_words: tuple[str, ...],
) -> Iterator[str]:
    """Yield the statements that find a label's `code`, and that set its one-hot input."""
    levels = column.known_levels
    for level in levels:
        string_literal(level)  # This refuses a label that C cannot hold.
    with_variants = len(levels) <= MAX_LABELS_WITH_SPELLINGS
    codes = codes_by_spelling(levels, missing_words, with_variants)
    ascending = sorted(codes, key=str.encode)
    texts = writer.texts(f"labels_{label_number}", ascending)
    numbers = writer.codes(f"label_codes_{label_number}", [codes[text] for text in ascending])
    found = writer.call("find_label", f"labels[{label_number}]", texts, numbers, len(ascending))
    yield f"long code = {found};"
    yield f"if (code >= 0 && code < {len(column.levels)}) x[{first_input} + code] = 1;"
    if column.missing_level:
        yield f"if (code == {len(levels)}) x[{first_input + len(column.levels)}] = 1;"


def _dates(writer: CWriter, column: DateInput, first_input: int) -> Iterator[str]:
    """Yield the statements that turn the seconds in `cell` into calendar inputs."""
    yield "if (!isnan(cell) && !isinf(cell)) {"
    for part, span in column.part_slices.items():
        place = first_input + span.start
        if part == "trend":
            seconds = "cell"
            if column.trend_limits:
                seconds = writer.call("clip_if_far", "cell", *column.trend_limits, *column.period)
            yield f"    {_standardise(writer, column, place, seconds)}"
        elif part == "weekday":
            days = f"floor(cell / {DAY}) + {calendar.FIRST_WEEKDAY}"
            yield f"    x[{place} + (int){writer.call('modulo', days, 7.0)}] = 1;"
        else:
            for number, wave in enumerate(_waves(writer, part, column.exact_phases)):
                yield f"    x[{place + number}] = (real)({wave});"
    yield "}"


def _waves(writer: CWriter, part: calendar.Part, exact_phases: bool) -> Iterator[str]:
    """Yield an expression for each wave of the hour or the season, as `cycle_inputs` has them."""
    frequencies, phases = calendar.wave_parameters(part)
    for frequency, phase, period in zip(
        frequencies, phases, calendar.wave_periods(part), strict=True
    ):
        seconds = writer.call("modulo", "cell", period) if exact_phases else "cell"
        wave = f"sin({seconds} * {writer.double(frequency)} + {writer.double(phase)})"
        steps = writer.double(calendar.WAVE_STEPS)
        yield f"rint({wave} * {steps}) / {steps}" if exact_phases else wave


def _look_up(writer: CWriter, table: CategoryTable, first_input: int) -> list[str]:
    """Return the statements that copy a row's inputs from a category table."""
    codes = [f"category[{column}]" for column in table.columns]
    key = f"(double){codes[0]}"
    if len(codes) == 2:
        key = f"{key} * {PAIR_BASE}.0 + (double){codes[1]}"
    keys = writer.doubles(f"table_keys_{first_input}", table.keys.astype(np.float64))
    values = writer.reals(f"table_values_{first_input}", table.values)
    width = table.width
    return [
        f"long entry = {writer.call('find_number', key, keys, len(table.keys))};",
        "if (entry >= 0)",
        f"    memcpy(x + {first_input}, {values} + entry * {width}, {width} * sizeof *x);",
    ]
