"""What runs on a Dask worker."""

from hashlib import sha256
from pathlib import Path
from typing import Any

from elmctl.rows.local import LocalRows
from elmctl.rows.passes import Pass
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers

WORKER_CHUNK_BYTES = 400_000_000  # of which a task, being one thread, takes about a quarter


def shard_sums(rows: Rows, work: Pass) -> list[Any]:
    """The pass of one machine, on the worker's own rows."""
    with Workers(1) as workers:
        sums = LocalRows([rows], workers, WORKER_CHUNK_BYTES).sums(work, lambda rows: None)
    return [sums[0, place] for place in range(len(sums))]


def _fingerprint() -> str:
    """Of the code that workers run. Two checkouts may differ under one version number."""
    package = Path(__file__).parents[2]
    parts = ("rows", "nodes", "metrics")
    files = sorted(file for part in parts for file in (package / part).rglob("*.py"))
    return sha256("".join(file.read_text(encoding="utf-8") for file in files).encode()).hexdigest()


FINGERPRINT = _fingerprint()
