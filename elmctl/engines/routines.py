"""Calling the BLAS and LAPACK routines that scipy exports for Cython."""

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

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _of_linalg(name: str) -> ModuleType:
    """Without the rest of scipy.linalg, whose import takes a fifth of a short run."""
    name = f"scipy.linalg.{name}"
    spec = PathFinder.find_spec(name, [str(Path(scipy.__file__).with_name("linalg"))])
    if "scipy.linalg" in sys.modules or not (spec and spec.loader):
        return import_module(name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # so that a later import binds it to its package
    return module


_CAPSULES = _of_linalg("cython_blas").__pyx_capi__ | _of_linalg("cython_lapack").__pyx_capi__


@cache
def _routine(name: str) -> Any:
    capsule = _CAPSULES[name]
    signature = _capsule_name(capsule)
    if b"int64" in signature or b"long" in signature:
        raise RuntimeError("this scipy build has 64-bit BLAS integers; install scipy's own wheel")
    arguments = [ctypes.c_void_p] * (signature.count(b",") + 1)
    return ctypes.CFUNCTYPE(None, *arguments)(_capsule_pointer(capsule, signature))


@lru_cache(maxsize=4096)
def _integer(value: int) -> Any:
    """One that is only read. Making them anew takes as long as a small routine does."""
    return ctypes.byref(ctypes.c_int(value))


def call(name: str, *arguments: Any) -> None:
    """Pass each argument by reference, and each array with its leading dimension or stride."""
    passed: list[Any] = []
    for value in arguments:
        if isinstance(value, (int, np.integer)):
            passed.append(_integer(value))
        elif isinstance(value, np.ndarray):
            passed += value.ctypes.data, _integer(_leading_dimension(value))
        elif isinstance(value, float):
            passed.append(ctypes.byref(ctypes.c_double(value)))
        elif isinstance(value, ctypes.c_int):
            passed.append(ctypes.byref(value))
        else:
            passed.append(value)
    _routine(name)(*passed)


def address(vector: Array) -> ctypes.c_void_p:
    """For the vectors that LAPACK takes without a stride. The caller keeps them alive."""
    return ctypes.c_void_p(vector.ctypes.data)


def _leading_dimension(A: Floats) -> int:
    rows = len(A)
    if A.dtype != np.float64 or (rows > 1 and A.size and A.strides[0] != A.itemsize):
        raise ValueError("BLAS needs float64 with contiguous columns")
    if A.ndim == 1:
        return 1
    if A.shape[1] <= 1 or rows == 0:
        return max(rows, 1)
    if A.strides[1] < rows * A.itemsize:
        raise ValueError("BLAS needs columns that do not overlap")
    return A.strides[1] // A.itemsize
