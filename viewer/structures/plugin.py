"""The public interface for processing plug-ins. See docs/plugins.md."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

__all__ = ["Spacing", "Values", "plugin"]

ENTRY_POINTS = "voxport.plugins"
Values = NDArray[np.float32]
"""Rescaled values, such as HU, by slice, row and column."""
Spacing = tuple[float, float, float]
"""mm between slices, between rows and between columns."""
Scope = Literal["voxel", "slab", "volume"]
Product = Literal["structure", "volume"]


@dataclass(frozen=True)
class Plugin:
    function: Callable[..., NDArray[Any]]
    scope: Scope
    makes: Product
    margin: float | Callable[..., float]
    unit: str | None

    def __call__(self, *arguments: Any, **parameters: Any) -> NDArray[Any]:
        return self.function(*arguments, **parameters)


def plugin(
    scope: Scope, makes: Product, *, margin: float | Callable[..., float] = 0, unit: str | None = None
) -> Callable[[Callable[..., NDArray[Any]]], Plugin]:
    """Declares a function from `Values` to an array of the same shape: true or false for a structure.

    A parameter named `spacing` is given the `Spacing`. The others need types, and make the form.

    `margin` is the mm that a slab needs before and after itself, or a function of some of the parameters
    that gives them. `unit` is that of a new volume's values, if it is not the source's.
    """
    if scope not in ("voxel", "slab", "volume") or makes not in ("structure", "volume"):
        raise ValueError("the scope is 'voxel', 'slab' or 'volume', and it makes a 'structure' or a 'volume'")
    return lambda function: Plugin(function, scope, makes, margin, unit)
