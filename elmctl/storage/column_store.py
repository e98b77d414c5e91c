"""Columns of one length, stored together so that a wide table needs no record for each page."""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Array
from elmctl.storage.paged import Pages
from elmctl.storage.spill import Page, SpillStore

FEWEST_PAGE_ROWS = 8192


class ColumnStore:
    """Short parts wait to be joined, up to `waiting_bytes`. A column may drop out for good."""

    def __init__(self, store: SpillStore, waiting_bytes: int) -> None:
        self._store, self._waiting_bytes = store, waiting_bytes
        self._waiting: list[dict[int, Array]] = []
        self._waiting_rows = 0
        self._blocks: list[tuple[dict[int, int], Callable[[int], Page]]] = []
        self._edges = [0]

    def append(self, parts: dict[int, Array], rows: int) -> None:
        self._waiting.append(parts)
        self._waiting_rows += rows
        if (
            self._waiting_rows >= FEWEST_PAGE_ROWS
            or 8 * self._waiting_rows * len(parts) >= self._waiting_bytes
        ):
            self._flush()

    def column(self, index: int) -> Pages:
        """Once all parts are appended."""
        self._flush()

        def page(number: int) -> Page:
            places, block = self._blocks[number]
            return block(places[index])

        return Pages(page, self._edges)

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting or not waiting[-1]:
            return
        places = {index: place for place, index in enumerate(waiting[-1])}
        if self._blocks and self._blocks[-1][0] == places:
            places = self._blocks[-1][0]
        pages = [
            np.concatenate([parts[i] for parts in waiting]) if waiting[1:] else waiting[0][i]
            for i in places
        ]
        self._blocks.append((places, self._store.put_alike(pages)))
        self._edges.append(self._edges[-1] + self._waiting_rows)
        self._waiting_rows = 0
