"""The labels by which tables tell agents, parks and poachers apart."""

import inspect
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from functools import partial
from typing import Any

import numpy as np

from lizard_gym._support.reports.maths import FORMULA
from lizard_gym._support.spec import strip_numpy_types
from lizard_gym.agents.registry import AgentFactory
from lizard_gym.park import Park

_Agent = str | AgentFactory | tuple[AgentFactory, Mapping[str, Any]]
Agents = _Agent | Sequence[_Agent] | Mapping[str, _Agent]

# This splits "Ours=lizard(epsilon=1)" at the first equals sign outside brackets.
_LABEL_AND_SPEC = re.compile(r"(?P<label>(?:[^=()]|\([^()]*\))+)=(?P<spec>.+)")


def as_list(value: Any) -> list[Any]:
    """Return a sequence's items, or a list of the one value. A pair `(Class, parameters)` is one value."""
    if isinstance(value, list | tuple | range | np.ndarray) and not _is_factory_with_parameters(value):
        return list(value)
    return [value]


def with_labels(given: Any) -> list[tuple[str | None, Any]]:
    """Label agents, parks or poachers.

    Args:
        given: One value, a list, or a dict by label. Text may carry its own label, as in "Ours=bayes".

    Returns:
        Pairs of a label and a value. The default label is the value's name, with its arguments if two values share
        that name. A `Park` has no name, so its default label is None.
    """
    if isinstance(given, Mapping):
        return [(str(label), _bind_parameters(value)) for label, value in given.items()]
    values = [_bind_parameters(value) for value in as_list(given)]
    distinct_values = {id(value): value for value in values}.values()
    name_counts = Counter(_short_name(value) for value in distinct_values)
    return [_with_label(value, name_counts) for value in values]


def _with_label(value: Any, name_counts: Counter[str]) -> tuple[str | None, Any]:
    if isinstance(value, Park):
        return None, value
    if isinstance(value, str) and not os.path.exists(value):
        equals_sign = _end_of_label(value)
        if equals_sign is not None:
            return value[:equals_sign].strip(), value[equals_sign + 1 :].strip()
    name = _short_name(value)
    if name_counts[name] == 1:
        return name, value
    return _name_with_arguments(value), value


def _end_of_label(text: str) -> int | None:
    """Return the index of the first equals sign outside brackets and maths, or None if the text has no label."""
    without_maths = FORMULA.sub(lambda formula: "x" * len(formula[0]), text)
    match = _LABEL_AND_SPEC.fullmatch(without_maths)
    # A lone dollar sign in the label may have paired with one in the spec, and hidden the true equals sign.
    if not match or match["spec"].count("(") != match["spec"].count(")"):
        match = _LABEL_AND_SPEC.fullmatch(text)
    return match.end("label") if match else None


def _is_factory_with_parameters(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and callable(value[0]) and isinstance(value[1], Mapping)


def _bind_parameters(value: Any) -> Any:
    if _is_factory_with_parameters(value):
        factory, parameters = value
        return partial(factory, **parameters)
    return value


def _short_name(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return strip_numpy_types(os.fspath(value))
    if hasattr(value, "__name__"):
        return value.__name__
    if isinstance(value, partial) or _has_readable_repr(value):
        return _name_with_arguments(value)
    return type(value).__name__


def _name_with_arguments(value: Any) -> str:
    if isinstance(value, partial):
        return _format_call(_short_name(value.func), value.args, value.keywords)
    if _has_readable_repr(value):
        return strip_numpy_types(repr(value))
    if isinstance(value, str | os.PathLike) or hasattr(value, "__name__"):
        return _short_name(value)
    # Any other instance is described by the attributes that its constructor names, or failing that by all of them.
    attributes = getattr(value, "__dict__", {})
    parameters = inspect.signature(type(value)).parameters
    keywords = {name: attributes[name] for name in parameters if name in attributes}
    return _format_call(type(value).__name__, (), keywords or attributes)


def _format_call(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> str:
    texts = [repr(argument) for argument in arguments]
    texts += [f"{key}={value!r}" for key, value in keywords.items()]
    return strip_numpy_types(f"{name}({', '.join(texts)})")


def _has_readable_repr(value: Any) -> bool:
    return is_dataclass(value) and not isinstance(value, Park | type)
