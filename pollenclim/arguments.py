"""The check of a public function's arguments, so that a wrong one gets a clear error."""

import functools
import inspect
import numbers
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, TypeVar, cast

import numpy as np

from pollenclim.errors import PollenclimError, suggestion

Function = TypeVar("Function", bound=Callable[..., Any])
_OTHER_NAMES = {"random_seed": "seed", "random_state": "seed", "rng": "seed"}
_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    str: "text",
    PathLike: "a path",
    type(None): "None",
}
_CLASSES = {"Stored": "a run, such as `pollenclim.load` opens"}
_CLASSES["Run"] = _CLASSES["Stored"]
_SEEDS = 2**31  # from which a Generator draws one


def checked(function: Function) -> Function:
    """Refuse arguments that do not fit the signature. A Generator as `seed` gives a number."""
    signature, name = inspect.signature(function), function.__name__

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for key in keywords.keys() - signature.parameters.keys():
            hint = suggestion(_OTHER_NAMES.get(key, key), signature.parameters)
            raise PollenclimError(f"{name}() has no argument '{key}'. {hint}")
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as why:
            raise PollenclimError(f"{name}(): {why}. It takes {_usage(signature)}.") from None
        for key, value in bound.arguments.items():
            wanted = signature.parameters[key].annotation
            if key == "seed" and isinstance(value, np.random.Generator):
                bound.arguments[key] = int(value.integers(_SEEDS))
            elif not _fits(value, wanted):
                takes_table = isinstance(value, np.ndarray) and "DataFrame" in str(wanted)
                raise PollenclimError(
                    f"{name}(): {key} is {_shown(value)}. It should be {_described(wanted)}."
                    + " Put the array in a DataFrame with named columns." * takes_table
                )
            elif isinstance(value, np.integer):  # which JSON cannot store
                bound.arguments[key] = int(value)
        return function(*bound.args, **bound.kwargs)

    return cast(Function, call)


def _usage(signature: inspect.Signature) -> str:
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    return ", ".join(p.name + "=" * (p.kind is p.KEYWORD_ONLY) for p in parameters)


def _shown(value: Any) -> str:
    is_plain = value is None or isinstance(value, str | numbers.Number | tuple | list)
    return repr(value)[:60] if is_plain else f"a {type(value).__name__}"


def _choices(wanted: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(wanted) in (typing.Union, types.UnionType)
    return typing.get_args(wanted) if is_union else (wanted,)


def _fits(value: Any, wanted: Any) -> bool:
    """Say whether a value could serve. Any iterable serves for a sequence, as it does in Python."""
    if len(choices := _choices(wanted)) > 1:
        return any(_fits(value, choice) for choice in choices)
    kind = typing.get_origin(wanted) or wanted
    if kind is typing.Literal:
        return isinstance(value, str) and value in typing.get_args(wanted)
    if kind in (inspect.Parameter.empty, Any) or not isinstance(kind, type):
        return True
    if kind is bool:
        return value is None or isinstance(value, numbers.Integral | np.bool_)
    if kind in (int, float):
        number = value.item() if getattr(value, "shape", None) == () else value
        return isinstance(number, numbers.Integral if kind is int else numbers.Real)
    if kind is tuple:
        size = len(typing.get_args(wanted))
        listed = np.ndim(value) == 1 and len(value) == size
        return listed and all(_fits(item, float) for item in value)
    if kind.__module__ == "collections.abc" and issubclass(kind, Iterable) and kind is not Mapping:
        return isinstance(value, Iterable) and not isinstance(value, str)
    return getattr(kind, "_is_protocol", False) or isinstance(value, kind)


def _described(wanted: Any) -> str:
    words: list[str] = []
    for choice in _choices(wanted):
        kind = typing.get_origin(choice) or choice
        if kind is typing.Literal:
            words += map(repr, typing.get_args(choice))
        elif kind is tuple:
            words.append(f"{len(typing.get_args(choice))} numbers")
        else:
            name = getattr(kind, "__name__", str(kind))
            usual = "a list" if name == "Sequence" else _CLASSES.get(name, f"a {name}")
            words.append(_WORDS.get(kind, usual))
    return " or ".join(dict.fromkeys(words))
