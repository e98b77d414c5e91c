"""Whether two runs scored the same rows, and how their errors can therefore be compared."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elmctl.files import format_path
from elmctl.studies.pairing import Pairing, RowLosses, pair_deviations
from elmctl.summaries.run import ScoredRows
from elmctl.text import counted

_BLOCK_WORDS = {
    "groups": "blocks that keep groups together",
    "duplicates": "blocks that keep duplicates together",
    "time": "stretches of time",
    None: "blocks of rows",
}


@dataclass(frozen=True)
class StoredRows:
    """What a run's folder holds on the rows behind one error. It may lack either record."""

    folder: Path
    summary: ScoredRows | None
    losses: RowLosses | None


@dataclass(frozen=True)
class RowMatch:
    """What is known of the rows on which two runs measured an error.

    Attributes
    ----------
    is_same
        Whether the rows and their true targets are the same, or None if a folder cannot tell.
    finding
        A clause that says so.
    pairing
        The uncertainty of the difference, if the rows can be paired.
    method
        "rows", "blocks" or "unpaired".
    manner
        How the errors are compared, in words that can follow "compared".
    """

    is_same: bool | None
    finding: str
    pairing: Pairing | None = None
    method: str = "unpaired"
    manner: str = "as if they were independent, which is a looser test"


def match_rows(part: str, base: StoredRows, new: StoredRows) -> RowMatch:
    """Find out whether two runs have the same "validation" or "test" rows, and pair them if so."""
    if base.summary is None or new.summary is None:
        older = format_path(base.folder if base.summary is None else new.folder)
        return RowMatch(
            None,
            f"the {part} rows may differ, since {older} is from a release that did not record them",
        )
    if base.summary.sha256 != new.summary.sha256:
        return RowMatch(False, f"the runs have different {part} rows, or different targets in them")

    finding = f"the runs scored the same {counted(base.summary.count, f'{part} row')}"
    dependence = base.summary.dependence or new.summary.dependence
    if base.losses and new.losses:
        pairing = _pair_rows(base.summary, base.losses, new.summary, new.losses)
        is_by_row = dependence is None
    elif base.summary.sampled and base.summary.blocks_sha256 == new.summary.blocks_sha256:
        pairing = _pair_blocks(base.summary, new.summary)
        is_by_row = False
    else:
        lacking = format_path(new.folder if base.losses else base.folder)
        return RowMatch(True, f"{finding}, but {lacking} lacks the losses of single rows")
    if pairing is None:
        return RowMatch(True, f"{finding}, but too few of them are independent to pair them")
    if is_by_row:
        return RowMatch(True, finding, pairing, "rows", "row by row")
    manner = f"pairwise in {pairing.count} {_BLOCK_WORDS[dependence]}"
    return RowMatch(True, finding, pairing, "blocks", manner)


def _pair_rows(
    base: ScoredRows, base_losses: RowLosses, new: ScoredRows, new_losses: RowLosses
) -> Pairing | None:
    """Pair single rows, or else the blocks of whichever run leaves the difference less certain."""
    base_losses = base_losses.shared_with(new_losses)
    new_losses = new_losses.shared_with(base_losses)
    runs = ((base, base_losses), (new, new_losses))
    blockings = [losses.units for summary, losses in runs if summary.dependence]
    sampled_share = 1.0 if blockings else len(base_losses.ordinals) / base.count
    pairings = [
        pair_deviations(base_losses.deviations(units), new_losses.deviations(units), sampled_share)
        for units in blockings or [base_losses.ordinals]
    ]
    return max(filter(None, pairings), key=lambda pairing: pairing.difference_se, default=None)


def _pair_blocks(base: ScoredRows, new: ScoredRows) -> Pairing | None:
    """Pair the blocks that two summaries hold, which must be of the same rows."""
    sampled_share = 1.0 if base.dependence or new.dependence else base.sampled / base.count
    base_deviations = np.array(base.block_deviations, dtype=float)
    new_deviations = np.array(new.block_deviations, dtype=float)
    return pair_deviations(base_deviations, new_deviations, sampled_share)
