"""Reading our .npz files. It never unpickles, and checks sizes first."""

import io
import json
import math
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

MOST_META_BYTES = 200_000_000
MOST_ARRAY_BYTES = 4_000_000_000


class Damaged(Exception):
    pass


class Archive:
    def __init__(self, members: zipfile.ZipFile, place: str) -> None:
        self._members, self._place = members, place

    def meta(self, what: str, newest: int) -> dict[str, Any]:
        """Its JSON text, in a format version up to the `newest`."""
        meta = json.loads(self.array("meta", (), "U", MOST_META_BYTES).item())
        if (
            not isinstance(meta, dict)
            or type(version := meta.get("format_version")) is not int
            or version < 1
        ):
            raise Damaged("its meta has no format_version")
        if version > newest:
            raise InputError(
                f"{self._place}: the {what} has format version {version}, newer than the "
                f"{newest} that this elmctl reads. Upgrade elmctl."
            )
        return meta

    def numbers(self, name: str, *shape: int) -> Floats:
        values = self.array(name, shape, "f").astype(np.float64, copy=False)
        if not np.isfinite(values).all():
            raise Damaged(f"{name} holds values that are not finite")
        return values

    def array(
        self, name: str, shape: tuple[int, ...], kind: str, most: int = MOST_ARRAY_BYTES
    ) -> Any:
        """The member's header is checked before numpy allocates what it claims."""
        archive = self._members
        if (member := f"{name}.npy") not in archive.namelist():
            raise Damaged(f"it has no {name}")
        with archive.open(member) as file:
            first_version = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
            found, _, dtype = read_header(file)
        if dtype.kind != kind:
            raise Damaged(f"{name} holds values of type {dtype}")
        if found != shape:
            raise Damaged(f"{name} has shape {found} where {shape} is needed")
        if math.prod(shape) * dtype.itemsize > min(most, archive.getinfo(member).file_size):
            raise Damaged(f"{name} is cut off or too large")
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)


@contextmanager
def opened(content: bytes, place: str, what: str, remedy: str) -> Iterator[Archive]:
    """Whatever is wrong inside is refused as not being `what`."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as members:
            yield Archive(members, place)
        return
    except InputError:
        raise
    except Damaged as error:
        fault = str(error)
    except ValidationError as error:
        fault = f"its meta has a bad {'.'.join(map(str, error.errors()[0]['loc']))}"
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        ValueError,
        RuntimeError,
        SyntaxError,
        TokenError,
    ):
        fault = "it is cut off, damaged or another kind of file"
    raise InputError(f"{place}: not {what}: {printable(fault)}. {remedy}")
