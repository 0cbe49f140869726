"""A plug-in's new volume, as a series of Secondary Captures that lie where the source's slices do."""

from collections.abc import Iterable
from contextlib import ExitStack
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, uid

from storage.archive import PLUGIN, Archive
from storage.archive.deidentifying import may_show_identity
from storage.dicom.datasets import encode_file
from storage.dicom.image import NOT_CALIBRATED
from storage.errors import ConflictError
from viewer.results.identity import decimals, new_instance, read_identity, stamp
from viewer.structures.samples import Samples

_SERIES_NUMBER = 9008


class DerivedSeries:
    def __init__(
        self,
        archive: Archive,
        samples: Samples,
        name: str,
        method: str,
        unit: str | None,
        suv_factor: float | None,
    ) -> None:
        """A PET in the source's own unit is written as SUV, since its doses and times are not copied."""
        self._factor = suv_factor if unit is None else None
        self.uid = uid.generate_uid(None)
        self._archive, self._samples, self._method, self._unit = archive, samples, method, unit
        self._identity, self._now = read_identity(archive, samples.volume.frames[0].instance), datetime.now()
        source = samples.volume.series
        self._description = f"{name} of {source.description or source.modality}".replace("\\", "/")[:64]

    def add(self, numbers: Iterable[int], slices: NDArray[Any]) -> None:
        with ExitStack() as stack:
            batch = []
            for number, values in zip(numbers, slices, strict=True):
                batch.append(stack.enter_context(self._archive.receive()))
                batch[-1].write(encode_file(self._image(number, values)))
            with self._archive.storing(batch, PLUGIN) as (_, filed):
                if not all(one.instance for one in filed):
                    raise ConflictError("the source images name another patient than their study")

    def _image(self, number: int, values: NDArray[Any]) -> Dataset:
        volume = self._samples.volume
        source = volume.frames[number]
        image = new_instance(uid.SecondaryCaptureImageStorage, volume.series.modality or "OT", _SERIES_NUMBER)
        image.SeriesInstanceUID, image.InstanceNumber = self.uid, number + 1
        image.ImageType, image.ConversionType, image.PatientOrientation = ["DERIVED", "SECONDARY"], "WSD", []
        image.DerivationDescription, image.SourceImageSequence = self._method[:1024], [cited := Dataset()]
        cited.ReferencedSOPClassUID, cited.ReferencedSOPInstanceUID = (
            source.instance.sop_class,
            source.instance.uid,
        )
        if source.image.frame_count > 1:
            cited.ReferencedFrameNumber = source.index + 1
        image.BurnedInAnnotation = "YES" if may_show_identity(source.instance) else "NO"
        if source.image.lossy:
            image.LossyImageCompression = "01"
        if volume.frame_of_reference:
            image.FrameOfReferenceUID, image.PositionReferenceIndicator = volume.frame_of_reference, ""
        if volume.length_unit != "mm":
            image.PixelSpacingCalibrationDescription = NOT_CALIBRATED
        info = source.info
        image.ImagePositionPatient, image.ImageOrientationPatient = (
            decimals(info.position),
            decimals(info.orientation),
        )
        image.PixelSpacing, image.SliceThickness = (
            decimals(info.spacing),
            decimals([info.thickness] if info.thickness else None),
        )
        if info.windows and self._unit is None:
            image.WindowCenter, image.WindowWidth = (
                decimals([info.windows[0].center]),
                decimals([info.windows[0].width]),
            )
        image.RescaleType = ((info.unit or volume.unit) if self._unit is None else self._unit) or "US"
        if self._factor:
            image.Units = image.RescaleType = "GML"
            del image[0x00281050:0x00281052]  # The window is in the source's unit.
        self._set_pixels(image, values * (self._factor or 1), number)
        return stamp(image, self._identity, self._description, self._now)

    def _set_pixels(self, image: Dataset, values: NDArray[Any], number: int) -> None:
        """In the source's own steps if the values fit them, and else in 65,536 across the slice's range."""
        shared, low, high = self._samples.shared, float(values.min()), float(values.max())
        slope, intercept = shared.scale, shared.offset
        fits = intercept - slope / 2 <= low and high <= intercept + 65_535 * slope
        source = self._samples.volume.frames[number].image
        if not (fits and shared.dtype == "uint16" and self._unit is None and not self._factor):
            slope, intercept = (high - low) / 65_535 or 1, low
        elif source.padding:
            first, last = (
                int(np.clip(end + 32_768 * source.pixels.signed, 0, 65_535)) for end in source.padding
            )
            image.add_new("PixelPaddingValue", "US", first)
            padded = self._samples.array[number]
            values = np.where((padded >= first) & (padded <= last), first * slope + intercept, values)
        image.RescaleSlope, image.RescaleIntercept = decimals([slope, intercept])
        (image.Rows, image.Columns), image.SamplesPerPixel = values.shape, 1
        inverse = self._samples.volume.frames[0].image.inverse and self._unit is None
        image.PhotometricInterpretation = "MONOCHROME1" if inverse else "MONOCHROME2"
        image.BitsAllocated, image.BitsStored, image.HighBit, image.PixelRepresentation = 16, 16, 15, 0
        image.add_new(
            "PixelData",
            "OW",
            np.clip(np.rint((values - intercept) / slope), 0, 65_535).astype("<u2").tobytes(),
        )
