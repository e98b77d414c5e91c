"""Safe reading of the .npz archives that hold models and update states.

An archive may come from anywhere, so nothing in it is unpickled, and the size of each array is
checked before memory is allocated for it.
"""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from pydantic import ValidationError

from elmctl.arrays import Floats
from elmctl.errors import InputError
from elmctl.text import printable

MAX_META_BYTES = 200_000_000
MAX_ARRAY_BYTES = 4_000_000_000

# zipfile, json and numpy's parser of array headers raise all of these for damaged bytes.
_READ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
    SyntaxError,
    TokenError,
)


def _writer_of(meta: dict[str, Any]) -> str:
    """Return " to 0.5.0, which wrote it", or nothing if the file names no plausible version."""
    version = str(meta.get("elmctl_version"))
    return f" to {version}, which wrote it" if re.fullmatch(r"\d+\.\d+\.\d+", version) else ""


class DamagedArchive(Exception):
    """The content of an archive is wrong. `open_archive` turns this into a message for the user."""


class Archive:
    """An open .npz file, whose arrays are checked as they are read."""

    def __init__(self, members: zipfile.ZipFile, origin: str) -> None:
        self._members = members
        self._origin = origin

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._members.namelist()

    def meta(self, kind: str, newest_version: int) -> dict[str, Any]:
        """Return the JSON object in the member `meta`, after checking its format version.

        Parameters
        ----------
        kind
            What the archive holds, such as "model", for the message.
        newest_version
            The highest format version that this release reads. A higher one is an `InputError`.
        """
        meta = json.loads(self.array("meta", (), "U", MAX_META_BYTES).item())
        version = meta.get("format_version") if isinstance(meta, dict) else None
        if type(version) is not int or version < 1:
            raise DamagedArchive("its meta has no format_version")
        if version > newest_version:
            raise InputError(
                f"{self._origin}: the {kind} has format version {version}, newer than the "
                f"{newest_version} that this elmctl reads. Upgrade elmctl"
                f"{_writer_of(meta)}."
            )
        return meta

    def numbers(self, name: str, *shape: int) -> Floats:
        """Return the member `name`, which must be an array of finite floats with this shape."""
        values = self.array(name, shape, "f").astype(np.float64, copy=False)
        if not np.isfinite(values).all():
            raise DamagedArchive(f"{name} holds values that are not finite")
        return values

    def array(
        self, name: str, shape: tuple[int, ...], dtype_kind: str, max_bytes: int = MAX_ARRAY_BYTES
    ) -> Any:
        """Return the member `name`, which must have this shape and this numpy `dtype.kind`.

        The header is checked first, because numpy would allocate whatever size it claims.
        """
        if name not in self:
            raise DamagedArchive(f"it has no {name}")
        member = f"{name}.npy"
        with self._members.open(member) as file:
            if npy.read_magic(file) == (1, 0):
                stored_shape, _, dtype = npy.read_array_header_1_0(file)
            else:
                stored_shape, _, dtype = npy.read_array_header_2_0(file)
        if dtype.kind != dtype_kind:
            raise DamagedArchive(f"{name} holds values of type {dtype}")
        if stored_shape != shape:
            raise DamagedArchive(f"{name} has shape {stored_shape} where {shape} is needed")
        claimed_bytes = math.prod(shape) * dtype.itemsize
        if claimed_bytes > min(max_bytes, self._members.getinfo(member).file_size):
            raise DamagedArchive(f"{name} is cut off or too large")
        with self._members.open(member) as file:
            return npy.read_array(file, allow_pickle=False)


@contextmanager
def open_archive(content: bytes, origin: str, expected: str, remedy: str) -> Iterator[Archive]:
    """Open the bytes of an .npz file, and report any fault met in the block as an `InputError`.

    The message reads "ORIGIN: not EXPECTED: the fault. REMEDY".
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as members:
            yield Archive(members, origin)
        return
    except InputError:  # It is also a ValueError, but already has its own message.
        raise
    except DamagedArchive as error:
        fault = str(error)
    except ValidationError as error:
        bad_key = ".".join(map(str, error.errors()[0]["loc"]))
        fault = f"its meta has a bad {bad_key}"
    except _READ_ERRORS:
        fault = "it is cut off, damaged or another kind of file"
    raise InputError(f"{origin}: not {expected}: {printable(fault)}. {remedy}")
