"""Stands in for `typing`, which takes longer to import than a small count takes. Type checkers see the real names."""

from __future__ import annotations

__all__ = ["TYPE_CHECKING", "Any", "Generic", "NamedTuple", "Protocol", "TypeVar"]

TYPE_CHECKING = False

if TYPE_CHECKING:
    from typing import Any, Generic, NamedTuple, Protocol, TypeVar
else:
    from collections import namedtuple

    Any = Protocol = object

    def TypeVar(name, **_):
        return object

    class Generic:
        def __class_getitem__(cls, _):
            return cls

    class _Fields(type):
        """Makes a `collections.namedtuple` of a class's annotated names, and gives it the class's methods."""

        def __new__(cls, name, bases, body):
            plain = super().__new__(cls, name, (), body)
            if not bases:
                return plain
            fields = [*plain.__annotations__]  # from Python 3.14 on, the body may not hold them
            defaults = [body[field] for field in fields if field in body]
            record = namedtuple(name, fields, defaults=defaults, module=body["__module__"])
            for key, value in body.items():
                if key not in fields and (not key.startswith("__") or key in ("__doc__", "__qualname__", "__str__")):
                    setattr(record, key, value)
            return record

    class NamedTuple(metaclass=_Fields):
        pass
