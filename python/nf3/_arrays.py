"""Arrays of any layout and numeric type, as the extension takes them."""

import cmath
import numbers
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._errors import InputError

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def _numeric(values: Any, name: str) -> NDArray[Any]:
    if hasattr(values, "full"):
        values = values.full()
    elif scipy.sparse.issparse(values):
        values = values.toarray()
    if np.ma.is_masked(values):
        raise InputError(f"`{name}` has masked entries; fill them")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and all(isinstance(own, numbers.Number) for own in array.flat):
            array = array.astype(complex)
    except (TypeError, ValueError) as cause:
        raise InputError(f"`{name}` is not an array of numbers: {cause}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"`{name}` is not an array of numbers, but of {array.dtype}")
    return array


def complexes(values: Any, name: str) -> Complexes:
    return np.asarray(_numeric(values, name), dtype=np.complex128, order="C")


def reals(values: ArrayLike, name: str) -> Reals:
    array = _numeric(values, name)
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"`{name}` must be real")
    return np.asarray(array.real, dtype=np.float64, order="C")


def number(value: Any, name: str) -> float | complex:
    """A float unless it has an imaginary part."""
    given = complex(value)
    if not cmath.isfinite(given):
        raise InputError(f"`{name}` is not finite; give it a finite value")
    return given if given.imag else given.real


def matrix(value: Any, name: str) -> _core.Matrix:
    """From an array, a sparse matrix or a `Qobj`. A vector is one column."""
    if hasattr(value, "full"):
        data = value.data
        value = data.as_scipy() if hasattr(data, "as_scipy") else value.full()
    if scipy.sparse.issparse(value) and value.ndim == 2:
        if max(value.shape) > 1 << 27:
            raise InputError(f"`{name}` has more than 2²⁷ rows; keep fewer levels")
        rows = value.tocsr(copy=True)
        rows.sum_duplicates()
        starts, columns = (np.asarray(own, dtype=np.uintp) for own in (rows.indptr, rows.indices))
        return _core.Matrix.sparse(rows.shape, starts, columns, complexes(rows.data, name))
    array = _numeric(value, name)
    if array.ndim not in (1, 2):
        raise InputError(
            f"`{name}` has {array.ndim} axes; give a matrix, a vector, or a list of jump operators"
        )
    entries = np.require(array.ravel(order="F"), np.complex128, ["C", "A"])
    return _core.Matrix.dense(len(array), array.shape[1] if array.ndim == 2 else 1, entries)


def flat(array: NDArray[Any]) -> NDArray[Any]:
    return np.require(array.ravel(), requirements=["C", "A"])
