"""The code that runs on a Dask worker."""

from hashlib import sha256
from pathlib import Path
from typing import Any

from elmctl.rows.local import LocalRows
from elmctl.rows.passes import RowPass
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers

# This is the working memory that a task plans with. Having one thread, it uses about a quarter.
WORKER_CHUNK_BYTES = 400_000_000
# Workers run the code of these packages.
WORKER_PACKAGES = ("rows", "nodes", "metrics")


def run_pass_on_shard(rows: Rows, row_pass: RowPass) -> list[Any]:
    """Compute the sums that `row_pass` asks for over a worker's block of rows, in one thread.

    `row_pass.requests` lists the summing functions by group of rows, and must list them under the
    number 0 here. The results are in the order of that list.
    """
    with Workers(1) as workers:
        local = LocalRows([rows], workers, WORKER_CHUNK_BYTES)
        totals = local.run_pass(row_pass, advance=lambda row_count: None)
    return [totals[0, position] for position in range(len(totals))]


def _hash_worker_code() -> str:
    """Return a hash of the source code that workers run, to check that they all have the same.

    The version number would not do, because two checkouts may differ under one number.
    """
    root = Path(__file__).parents[2]
    files: list[Path] = []
    for package in WORKER_PACKAGES:
        files += (root / package).rglob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in sorted(files))
    return sha256(source.encode()).hexdigest()


FINGERPRINT = _hash_worker_code()
