"""Values as they go on the wire, made from the declared types: a valid one, and those with one part spoiled."""

import importlib
import math
import pkgutil
from collections.abc import Iterator
from typing import Any

from msgspec import inspect as t

import peer.community.messages  # noqa: F401
import protocol
from protocol.address import Address
from protocol.codec import Message

_WRONG = None, True, -1, 2**64 - 1, math.nan, "x", b"x", [[]], {b"x": {}}
_UNBOUNDED = 300


def messages() -> list[type[Message]]:
    for module in pkgutil.walk_packages(protocol.__path__, "protocol."):
        importlib.import_module(module.name)
    found = Message.__subclasses__()
    for kind in found:
        found += kind.__subclasses__()
    return sorted((kind for kind in found if kind.__module__.startswith(("protocol.", "peer."))), key=str)


def valid(kind: Any) -> Any:
    return _valid(t.type_info(kind))


def spoiled(kind: Any, sound: Any) -> Iterator[Any]:
    """Copies of `sound`, each with one part of the wrong type, or at or beyond a limit."""
    return _spoiled(t.type_info(kind), sound)


def _valid(shape: t.Type) -> Any:
    match shape:
        case t.StructType(array_like=False):
            tag = {shape.tag_field: shape.tag} if shape.tag_field else {}
            return tag | {field.name: _valid(field.type) for field in shape.fields}
        case t.StructType() if shape.cls is Address:
            return ["127.0.0.1", 0]
        case t.StructType() | t.NamedTupleType():
            return [_valid(field.type) for field in shape.fields]
        case t.TupleType():
            return [_valid(item) for item in shape.item_types]
        case t.ListType() | t.VarTupleType():
            return [_valid(shape.item_type)]
        case t.DictType():
            return {_valid(shape.key_type): _valid(shape.value_type)}
        case t.UnionType():
            return _valid(shape.types[0])
        case t.BytesType():
            return b"a" * (shape.min_length or 1)
        case t.StrType():
            return "a"
        case t.FloatType():
            return min(1.0, shape.le or 1.0)
        case t.IntType() | t.EnumType():
            return 1
        case t.LiteralType():
            return shape.values[0]
        case t.BoolType():
            return True
    raise NotImplementedError(shape)


def _spoiled(shape: t.Type, sound: Any) -> Iterator[Any]:
    yield from _WRONG
    yield from _edges(shape, sound)


def _edges(shape: t.Type, sound: Any) -> Iterator[Any]:
    match shape:
        case t.StructType() if shape.cls is Address:
            # A daemon dials what it is told, so none of these leads anywhere.
            yield from ([host, sound[1]] for host in (None, 1, b"x", "", "a b", "\0", "a" * 254))
            yield from ([sound[0], port] for port in (None, "1", 0, -1, 65536, math.nan))
        case t.StructType(array_like=False):
            for field in shape.fields:
                yield {name: value for name, value in sound.items() if name != field.name}
                yield from (sound | {field.name: bad} for bad in _spoiled(field.type, sound[field.name]))
        case t.StructType() | t.NamedTupleType() | t.TupleType():
            parts = shape.item_types if isinstance(shape, t.TupleType) else [field.type for field in shape.fields]
            for at, part in enumerate(parts):
                yield from ([*sound[:at], bad, *sound[at + 1 :]] for bad in _spoiled(part, sound[at]))
        case t.ListType() | t.VarTupleType():
            yield from (sound[:1] * length for length in _lengths(shape.max_length))
            yield from ([bad, *sound[1:]] for bad in _spoiled(shape.item_type, sound[0]))
        case t.DictType():
            key, value = next(iter(sound.items()))
            yield from ({}, {1: value}, {"x": value})
            yield from ({key: bad} for bad in _spoiled(shape.value_type, value))
        case t.UnionType():
            yield from _edges(shape.types[0], sound)
            for other in shape.types[1:]:
                if not isinstance(other, t.NoneType):
                    yield from (_valid(other), *_edges(other, _valid(other)))
        case t.BytesType():
            yield from (byte * length for byte in (b"\0", b"\xff") for length in _lengths(shape.max_length))
        case t.StrType(pattern=None):
            yield from (char * length for char in '\0"\U0001f600' for length in _lengths(shape.max_length))
        case t.StrType():
            yield from ("", ".", "a" * 64, "a" * 253, "a" * 254)
        case t.IntType():
            yield from (0, -(2**63), shape.le or 2**63 - 1, (shape.le or 2**63 - 1) + 1, math.inf)
        case t.FloatType():
            yield from (0.0, 5e-324, shape.ge, shape.le, 1e308, math.inf, -math.inf)


def _lengths(most: int | None) -> tuple[int, ...]:
    return (0, most, most + 1) if most else (0, _UNBOUNDED)
