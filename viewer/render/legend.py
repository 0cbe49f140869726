"""The small tables that say how each label of an atlas looks. shaders/structures.glsl reads them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viewer.render.gl import Table
from viewer.render.toning import Scale
from viewer.scene.layers import TransferPoint
from viewer.scene.styling import Appearance
from viewer.scene.tone import rgb

MODES = {"surface": 1, "contour": 2, "volume": 3, "mip": 4}
_ENTRIES = 256
_REPLACED, _REMOVED = 1, 2


def defines(looks: Sequence[Appearance]) -> dict[str, object]:
    shown = [look for look in looks if look.visible]
    return {
        "STRUCTURES": True,
        "EXEMPT": any(look.unclipped for look in shown),
        "FILLED": any(MODES[look.mode] >= MODES["volume"] for look in shown),
        "REMOVES": any(look.removed for look in looks),
        "ENTRIES": float(_ENTRIES),
        **{f"AS_{mode.upper()}": float(number) for mode, number in MODES.items()},
    }


def uniforms(looks: Sequence[Appearance], sets: Sequence[tuple[int, ...]], scale: Scale) -> dict[str, Any]:
    """Structures are numbered from 1 here, and 0 is none."""
    styles, transfers = np.zeros((2, len(looks) + 1, 4), np.float32), [np.zeros((_ENTRIES, 4), np.float32)]
    for number, look in enumerate(looks, 1):
        if look.visible:
            styles[0, number], styles[1, number, 0] = (*_color(look.color), look.opacity), MODES[look.mode]
        if look.visible and MODES[look.mode] >= MODES["volume"]:
            low, high, entries = _transfer(look.transfer)
            styles[1, number, 1:] = (len(transfers), scale.normalised(low), scale.span / (high - low))
            transfers.append(entries)
    # A structure that is drawn solid takes the place of the volume's own voxels.
    effects = [
        _REMOVED
        if look.removed
        else look.visible and (look.mode != "contour") and (look.mode != "surface" or look.opacity == 1)
        for look in looks
    ]
    members = []
    for numbers in sets:
        effect = max((effects[n] for n in numbers), default=0)
        # What is removed takes with it the part of a larger structure that it covers.
        cut = next((place for place, n in enumerate(numbers) if looks[n].removed), len(numbers))
        first, second, *_ = (
            *((n + 1) * (-1 if looks[n].unclipped else 1) for n in numbers[:cut] if looks[n].visible),
            0,
            0,
        )
        members.append((first, second, effect >= _REPLACED, effect == _REMOVED))
    return {
        "u_members": Table(np.array(members, np.float32)),
        "u_styles": Table(styles),
        "u_transfers": Table(np.array(transfers)),
        "u_per_entry": (1 / len(sets), 1 / (len(looks) + 1), 1 / len(transfers)),
    }


@lru_cache(4096)
def _color(color: str) -> tuple[float, ...]:
    return tuple(rgb(color).tolist())


@lru_cache(512)
def _transfer(points: tuple[TransferPoint, ...]) -> tuple[float, float, NDArray[np.float32]]:
    """Its lowest and highest value, and between them the colour and the extinction per mm."""
    values = [point.value for point in points]
    low, high = values[0], max(values[-1], values[0] + 1e-3 * max(abs(values[0]), 1))
    channels = np.array([(*rgb(point.color), min(point.opacity, 0.9999)) for point in points]).T
    entries = np.column_stack([np.interp(np.linspace(low, high, _ENTRIES), values, one) for one in channels])
    entries[:, 3] = -np.log(1 - entries[:, 3])
    return low, high, entries.astype(np.float32)
