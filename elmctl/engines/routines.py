"""Calling, through ctypes, the BLAS and LAPACK routines that scipy exports for Cython."""

import ctypes
import sys
from functools import cache, lru_cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import scipy

from elmctl.arrays import Array, Floats

# Cython exports each routine as a capsule, which holds its address and is named by its C signature.
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _import_from_linalg(name: str) -> ModuleType:
    """Import one submodule of scipy.linalg, if possible without importing that package itself.

    Importing all of scipy.linalg would take a fifth of a short run.
    """
    full_name = f"scipy.linalg.{name}"
    spec = PathFinder.find_spec(full_name, [str(Path(scipy.__file__).with_name("linalg"))])
    if "scipy.linalg" in sys.modules or spec is None or spec.loader is None:
        return import_module(full_name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    # Forget the module, so that a later ordinary import binds it to its package.
    sys.modules.pop(full_name, None)
    return module


_CAPSULES = (
    _import_from_linalg("cython_blas").__pyx_capi__
    | _import_from_linalg("cython_lapack").__pyx_capi__
)


@cache
def _load_routine(name: str) -> Any:
    """Return scipy's BLAS or LAPACK routine `name` as a ctypes function that takes pointers.

    A call of it releases the GIL.

    Raises
    ------
    RuntimeError
        If the routine takes 64-bit integers, since `call` passes 32-bit ones.
    """
    capsule = _CAPSULES[name]
    signature = _capsule_name(capsule)
    if b"int64" in signature or b"long" in signature:
        raise RuntimeError("this scipy build has 64-bit BLAS integers; install scipy's own wheel")
    argument_types = [ctypes.c_void_p] * (signature.count(b",") + 1)
    return ctypes.CFUNCTYPE(None, *argument_types)(_capsule_pointer(capsule, signature))


@lru_cache(maxsize=4096)
def _integer_pointer(value: int) -> Any:
    """Return a pointer to a C int with this value, for an argument that a routine only reads.

    The pointers are cached, because making them anew takes as long as a small routine does.
    """
    return ctypes.byref(ctypes.c_int(value))


def call(name: str, *arguments: Any) -> None:
    """Call the BLAS or LAPACK routine `name`, passing every argument by reference as Fortran does.

    An array becomes two arguments: its address, and then its leading dimension or stride. A
    `ctypes.c_int` can receive a result. Bytes and the pointers from `address` pass as they are.
    """
    pointers: list[Any] = []
    for value in arguments:
        if isinstance(value, (int, np.integer)):
            pointers.append(_integer_pointer(value))
        elif isinstance(value, np.ndarray):
            pointers.append(value.ctypes.data)
            pointers.append(_integer_pointer(_leading_dimension(value)))
        elif isinstance(value, float):
            pointers.append(ctypes.byref(ctypes.c_double(value)))
        elif isinstance(value, ctypes.c_int):
            pointers.append(ctypes.byref(value))
        else:
            pointers.append(value)
    _load_routine(name)(*pointers)


def address(vector: Array) -> ctypes.c_void_p:
    """Return a bare pointer to a vector, for an argument that LAPACK takes without a stride.

    The caller must keep the vector alive until the routine returns.
    """
    return ctypes.c_void_p(vector.ctypes.data)


def _leading_dimension(array: Floats) -> int:
    """Return how many numbers apart a matrix's columns start in memory, or 1 for a vector.

    BLAS needs this to work on a view into a larger matrix.

    Raises
    ------
    ValueError
        If BLAS cannot read the array's type or layout.
    """
    rows = len(array)
    has_gaps_in_columns = rows > 1 and array.size > 0 and array.strides[0] != array.itemsize
    if array.dtype != np.float64 or has_gaps_in_columns:
        raise ValueError("BLAS needs float64 with contiguous columns")
    if array.ndim == 1:
        return 1
    # numpy's stride between columns is arbitrary for a single column or an empty matrix.
    if array.shape[1] <= 1 or rows == 0:
        return max(rows, 1)
    if array.strides[1] < rows * array.itemsize:
        raise ValueError("BLAS needs columns that do not overlap")
    return array.strides[1] // array.itemsize
