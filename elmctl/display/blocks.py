"""The blocks of a page for people to read. The modules beside this one lay them out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # < or > for each column; only columns of text, <, are ever shortened
    marked: Collection[int] = ()  # the rows that get a star
    merit: int | None = None  # the column that they get it for, which alone is bold in LaTeX
    groups: Collection[int] = ()  # the rows that start one, under a rule in LaTeX


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Drawing:
    """Lines that stand as they are, on a terminal only."""

    text: str


Block = Grid | Facts | Drawing | str


def figure(value: float | None, digits: int = 5) -> str:
    """Significant digits, so that neither 1e-9 nor 1e9 is lost."""
    if value is None:
        return "-"
    if 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"
