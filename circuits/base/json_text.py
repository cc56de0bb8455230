"""JSON through the C half of the `json` module, whose Python half takes longer to import than a small count takes.

Whatever the C half cannot do alone goes to `json`, so the results and the errors are that module's.
"""

from __future__ import annotations

from .hints import Any
from .numbers import format_number, is_fraction


class _Defaults:
    """The attributes of a `json.JSONDecoder` that the scanner reads."""

    strict, object_hook, object_pairs_hook = True, None, None
    parse_float, parse_int, parse_constant = float, int, float


def dumps(value: Any, *, allow_nan: bool = True, separators: tuple[str, str] = (", ", ": ")) -> str:
    """As `json.dumps`."""
    try:
        from _json import encode_basestring_ascii, make_encoder

        encode: Any = make_encoder(
            {}, _refuse, encode_basestring_ascii, None, separators[1], separators[0], False, False, allow_nan
        )
    except (ImportError, TypeError):
        import json

        return json.dumps(value, allow_nan=allow_nan, separators=separators)
    return "".join(encode(value, 0))


def to_json(value: Any) -> str:
    """Unlike the json module, this writes a number at any exponent. A fraction becomes a string."""
    try:
        return dumps(value, allow_nan=False)
    except TypeError:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{dumps(str(key))}: {to_json(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(to_json, value)) + "]"
        return f'"{format_number(value)}"' if is_fraction(value) else format_number(value)


def _refuse(value: object) -> None:
    raise TypeError(f"Object of type {type(value).__name__} is not JSON serializable")


def loads(data: str | bytes) -> Any:
    """As `json.loads`."""
    try:
        from _json import make_scanner

        settings: Any = _Defaults
        text = (data if isinstance(data, str) else data.decode()).strip(" \t\r\n")
        value, end = make_scanner(settings)(text, 0)
        if end == len(text):
            return value
    except (ImportError, AttributeError, StopIteration, SystemError, TypeError, ValueError):
        pass  # without `json`, the scanner cannot even make its own error
    import json

    return json.loads(data)
