"""Acquired pixels of single frames, as stored values, as rescaled values or as colour."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset
from pydicom.pixels import apply_color_lut, apply_modality_lut

from storage.archive import Archive
from storage.dicom.datasets import pydicom_errors
from storage.dicom.pixels import Frames
from viewer.volume.model import Frame


class FrameReader:
    """Reads the frames of one instance."""

    def __init__(self, archive: Archive, first: Frame, frames: Frames) -> None:
        self._archive, self._instance, self._frames = archive, first.instance, frames

    def stored(self, frame: Frame) -> NDArray[Any]:
        return self._frames.decode(frame.index)

    def rescale(self, frame: Frame, stored: NDArray[Any]) -> NDArray[np.float64]:
        """The Modality LUT step of PS3.3 C.11.1."""
        if frame.image.modality_lut:
            with pydicom_errors("apply the Modality LUT"):
                return apply_modality_lut(stored.astype(np.int64), self._header).astype(float)
        return np.asarray(stored.astype(float) * frame.info.slope + frame.info.intercept)

    def color(self, frame: Frame) -> NDArray[np.uint8]:
        values, bits = self.stored(frame), frame.image.pixels.bits_stored
        if frame.image.pixels.samples == 1:
            with pydicom_errors("apply the colour palette"):
                values = apply_color_lut(values, self._header)[..., :3]
            # Some 16-bit palettes use only their low byte.
            bits = 16 if values.itemsize > 1 and self._palette_peak > 255 else 8
        if bits == 8:
            return values.astype(np.uint8, copy=False)
        return np.asarray(np.rint(values * (255 / (2**bits - 1))).astype(np.uint8))

    @cached_property
    def _header(self) -> Dataset:
        return self._archive.parsed(self._instance)

    @cached_property
    def _palette_peak(self) -> int:
        return int(apply_color_lut(np.arange(65_536, dtype=np.uint16), self._header).max())


@contextmanager
def reader_for(archive: Archive, frame: Frame) -> Iterator[FrameReader]:
    with archive.frames(frame.instance) as frames:
        yield FrameReader(archive, frame, frames)


def is_padding(frame: Frame, stored: NDArray[Any]) -> NDArray[np.bool_]:
    if frame.image.padding is None:
        return np.zeros(stored.shape, bool)
    low, high = frame.image.padding
    return (stored >= low) & (stored <= high)


def luminance(color: NDArray[np.uint8]) -> NDArray[np.uint8]:
    weighted = color[..., 0] * np.uint16(77) + color[..., 1] * np.uint16(150) + color[..., 2] * np.uint16(29)
    return np.asarray((weighted >> 8).astype(np.uint8))
