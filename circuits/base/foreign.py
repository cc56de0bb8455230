"""Recognises other libraries' objects by their classes' names, so that none of those libraries is imported."""

from __future__ import annotations

import sys
from collections.abc import Mapping

from .errors import QueryError
from .hints import Any


def is_a(value: object, library: str, *classes: str) -> bool:
    """Whether it is of one of these classes of the library, or with none named, of any."""
    return any(
        str(kind.__module__).partition(".")[0] == library and (not classes or kind.__name__ in classes)
        for kind in type(value).__mro__
    )


def type_name(value: object) -> str:
    """For a message: "dict", or "pandas.DataFrame"."""
    library = str(type(value).__module__).partition(".")[0].lstrip("_")
    return type(value).__name__ if library in ("builtins", "main__") else f"{library}.{type(value).__name__}"


def without_tensors(value: Any) -> Any:
    """Returns the value with each PyTorch tensor as a NumPy array or scalar, also inside lists and tuples."""
    tensor = getattr(sys.modules.get("torch"), "Tensor", None)
    if tensor is None:
        return value
    if type(value) in (list, tuple):
        is_nested = any(issubclass(kind, list | tuple | tensor) for kind in set(map(type, value)))
        return type(value)(map(without_tensors, value)) if is_nested else value
    if not isinstance(value, tensor):
        return value
    dense = value.detach().cpu().to_dense()
    if dense.is_floating_point() and dense.element_size() < 4:  # NumPy lacks most of the narrow types
        dense = dense.double()
    return dense.numpy(force=True)[()]


def is_truth_value(value: object) -> bool:
    return isinstance(value, bool) or (not isinstance(value, str | int) and is_a(value, "numpy", "bool", "bool_"))


def is_missing(value: Any) -> bool:
    """None, NaN, and what NumPy and pandas have for the same purpose."""
    if value is None or isinstance(value, str | int):
        return value is None
    from numbers import Number

    value = without_tensors(value)
    if isinstance(value, Number) or is_a(value, "numpy", "datetime64"):
        return bool(value != value)
    return is_a(value, "pandas", "NAType", "NaTType") or is_a(value, "numpy", "MaskedConstant")


def is_frame(value: object) -> bool:
    """A table of any library. Iterating over one gives its columns, not its rows."""
    return hasattr(type(value), "columns")


def is_series(value: object) -> bool:
    return is_a(value, "pandas", "Series")


def is_unlabelled(series: Any) -> bool:
    """Whether a Series has the index that pandas gives to a plain list."""
    return series.index.dtype.kind in "iu" and list(series.index) == list(range(len(series)))


def labelled(value: Any) -> Mapping[Any, Any] | None:
    """A mapping, a Series, a named tuple or a NumPy record as a mapping. Iterating over one would lose the labels."""
    if isinstance(value, dict | Mapping):
        return value
    if isinstance(value, tuple):
        return dict(zip(value._fields, value)) if hasattr(value, "_fields") else None
    if isinstance(value, list | str | int | float):
        return None
    if is_series(value):
        if not value.index.is_unique:
            raise QueryError(f"the Series has the label {value.index[value.index.duplicated()][0]!r} twice")
        return dict(zip(value.index, value.array))
    if is_a(value, "numpy", "void") and value.dtype.names:
        return dict(zip(value.dtype.names, value))
    return None
