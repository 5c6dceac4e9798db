"""The methods that a comparison takes: the package's by name, and the reader's own."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from .. import _checks as check
from .._model import Model, find_method
from ..errors import ModelError
from ..results import Outcome

#: Takes a model. Gives a result, one number, or numbers by name.
Solver = Callable[[Any], Any]
Approximations = str | Iterable[str] | Mapping[str, str | Solver]


def _approximately(name: str, model: Model[Any]) -> Outcome:
    return model._approximation(name, {})


def solvers(model: Model[Any], approximations: Approximations | None) -> dict[str, Solver]:
    """Check the `approximations` of a comparison, and give each as a function of a model.

    A list of names is all that is shown. A dict adds to those that suit the model.
    """
    chosen: dict[str, Any] = {name: name for name in model.approximations}
    if isinstance(approximations, Mapping):
        chosen |= approximations
    elif approximations is not None:
        listed = isinstance(approximations, Iterable) and not isinstance(approximations, str)
        names: list[Any] = list(approximations) if listed else [approximations]
        if not all(isinstance(name, str) for name in names):
            raise ModelError(
                f"approximations must be a list of names, or a dict such as {{'mine': f}}; got {approximations!r}"
            )
        chosen = {name: name for name in names}
    return labelled(model, chosen)


def labelled(model: Model[Any], methods: Mapping[str, Any]) -> dict[str, Solver]:
    """Check the labels, and turn each name of an approximation into a function."""
    chosen = dict(methods)
    for label, method in methods.items():
        if not isinstance(label, str) or label in ("exact", "simulation"):
            raise ModelError(f"{label!r} cannot label a method; use a string other than 'exact' and 'simulation'")
        if not callable(method):
            find_method(f"approximation for a {type(model).__name__}:", method, model._approximate)
            chosen[label] = partial(_approximately, method)
    return chosen


def read_answer(
    label: str, answer: Any, measure: str, known: Iterable[str]
) -> tuple[dict[str, float], tuple[str, ...]]:
    """The numbers and the cautions in what a method gave. One number alone is the `measure`."""
    if isinstance(answer, Outcome):
        return answer.summary(), answer.cautions
    given = dict(answer) if hasattr(answer, "keys") else {measure: answer}
    values = {}
    for name, value in given.items():
        value = value.item() if getattr(value, "shape", None) == () else value
        if getattr(value, "is_real", False) is True:  # a SymPy number
            value = float(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ModelError(f"{label} must give a number, a dict of numbers by name or a result; it gave {answer!r}")
        values[check.choice(f"measure from {label}:", name, known)] = float(value)
    for name, value in values.items():
        least = -math.inf if name == "covariance" else 0
        most = 1 if name.endswith("loss") else math.inf
        if not least <= value <= most:
            raise ModelError(f"{label} breaks down for this model: it gives {value:.6g} for {name}")
    return values, ()
