"""The defines and uniforms of tone.glsl, which slices, planes and projections share."""

from dataclasses import dataclass
from typing import Any

from viewer.render.gl import Table
from viewer.scene.parts import Toned
from viewer.scene.tone import TABLE_SIZE

PROJECTIONS = {"MIP": 1, "MINIP": 2, "AVERAGE": 3}
_FLOAT_LIMIT = 1e30


@dataclass(frozen=True)
class Scale:
    """A rescaled value is a texture's value times `span`, plus `start`."""

    start: float
    span: float

    def normalised(self, value: float) -> float:
        return min(max((value - self.start) / self.span, -_FLOAT_LIMIT), _FLOAT_LIMIT)

    def window(self, low: float, high: float) -> tuple[float, float]:
        """The texture value at a table's start, and the entries per unit of texture value."""
        if high > low:
            return self.normalised(low), min((TABLE_SIZE - 1) * self.span / (high - low), _FLOAT_LIMIT)
        # A width of 1 is a threshold, and a value equal to it belongs below, despite rounding.
        return self.normalised(low) + max(abs(self.normalised(low)), 1e-30) * 3e-7, _FLOAT_LIMIT


def volume_defines(number: int, is_color: bool) -> dict[str, object]:
    return {f"COLOR_{number}": is_color, f"SCALAR_{number}": "a" if is_color else "r"}


def tone_uniforms(number: int, part: Toned, scale: Scale) -> dict[str, Any]:
    floor = -_FLOAT_LIMIT if part.hide_below is None else scale.normalised(part.hide_below)
    return {
        f"u_table{number}": Table(part.tone.table),
        f"u_window{number}": scale.window(part.tone.low, part.tone.high),
        f"u_opacity{number}": part.opacity,
        f"u_hide_below{number}": floor,
    }
