"""A plugin's options, which are its attrs fields, and reading their values from text."""

import math
import sys
import types
import typing
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal

import attrs

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def canonical(name: str) -> str:
    """The form in which names are compared."""
    return name.strip().lower().replace("_", "-")


@attrs.frozen
class Option:
    """One argument of a plugin's constructor."""

    name: str
    hint: Any
    """The field's type, or ``Any`` if it is not known."""
    field: "attrs.Attribute[Any]"

    @property
    def required(self) -> bool:
        return self.field.default is attrs.NOTHING

    def default(self) -> Any:
        """The default, or ``None`` if there is none or it depends on other options."""
        value: Any = self.field.default
        if hasattr(value, "takes_self"):
            return None if value.takes_self else value.factory()
        return None if self.required else value

    @property
    def alternatives(self) -> tuple[Any, ...]:
        """The types that a value may have. Text comes last, because anything reads as text."""
        union = typing.get_origin(self.hint) in (typing.Union, types.UnionType)
        hints = typing.get_args(self.hint) if union else (self.hint,)
        return tuple(sorted(hints, key=lambda hint: hint is str))


def options_of(cls: type) -> dict[str, Option]:
    """The options by name, in the order of the constructor."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    options = [Option(f.alias or f.name, _hint(cls, f), f) for f in fields if f.init]
    return {option.name: option for option in options}


def _hint(cls: type, field: "attrs.Attribute[Any]") -> Any:
    """Each field is resolved alone, so that a type imported only for mypy spoils no other."""
    if field.type is not None:
        holder = types.SimpleNamespace(__annotations__={"value": field.type})
        for owner in cls.__mro__:
            with suppress(NameError, TypeError, AttributeError, KeyError):
                return typing.get_type_hints(holder, vars(sys.modules[owner.__module__]))["value"]
    return type(field.default) if type(field.default) in (*_WORDS, tuple) else Any


def _is_sequence(hint: Any) -> bool:
    return (typing.get_origin(hint) or hint) in (tuple, list, Sequence)


def read_value(hint: Any, text: str) -> Any:
    """``text`` as a value of one type. Raises `ValueError` if it is not one."""
    arguments = typing.get_args(hint)
    if hint is Any:
        for guess in (int, float, bool, types.NoneType):
            with suppress(ValueError):
                return read_value(guess, text)
        return read_value(tuple, text) if "/" in text else text
    if _is_sequence(hint):
        parts = [part.strip() for part in text.split("/")]
        fixed = typing.get_origin(hint) is tuple and arguments and arguments[-1] is not ...
        hints = arguments if fixed else (arguments or (Any,))[:1] * len(parts)
        return tuple(read_value(*pair) for pair in zip(hints, parts, strict=True))
    if hint in (int, str) or (hint is float and not math.isnan(float(text))):
        return hint(text)
    choices: dict[str, Any] = {}
    if hint is bool:
        choices = _TRUTH
    elif hint is types.NoneType:
        choices = {"none": None}
    elif typing.get_origin(hint) is Literal:
        choices = {canonical(str(choice)): choice for choice in arguments}
    if canonical(text) not in choices:
        raise ValueError(text)
    return choices[canonical(text)]


def in_words(hint: Any) -> str | None:
    """What `read_value` takes for this type; ``None`` if no text can give it."""
    if _is_sequence(hint):
        return "a list written as a/b/c"
    if typing.get_origin(hint) is Literal:
        return " or ".join(map(str, typing.get_args(hint)))
    return "none" if hint is types.NoneType else _WORDS.get(hint)


def write_value(value: Any, name_of: Callable[[Any], str | None]) -> str:
    """A value as it would be typed. ``name_of`` gives the name of a value that is a plugin."""
    if isinstance(value, tuple | list):
        return "/".join(write_value(item, name_of) for item in value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else name_of(value) or str(value)
