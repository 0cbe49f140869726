"""Small DICOM objects, written by pydicom."""

import io

import numpy as np
import pydicom
from pydicom import Dataset, FileMetaDataset, uid


def new_uid():
    return uid.generate_uid(None)


def image(pixels=None, syntax=uid.ExplicitVRLittleEndian, **attributes):
    """A CT slice. An attribute given as None is left out."""
    pixels = np.arange(16, dtype=np.int16).reshape(4, 4) if pixels is None else np.asarray(pixels)
    color = pixels.ndim > 2 and pixels.shape[-1] == 3
    rows, columns = pixels.shape[-3:-1] if color else pixels.shape[-2:]
    defaults = {
        "SpecificCharacterSet": "ISO_IR 192",
        "SOPClassUID": uid.CTImageStorage,
        "SOPInstanceUID": new_uid(),
        "StudyInstanceUID": new_uid(),
        "SeriesInstanceUID": new_uid(),
        "FrameOfReferenceUID": "2.25.1",
        "PatientName": "PHANTOM^TEST",
        "PatientID": "PHANTOM",
        "StudyDate": "20240229",
        "StudyTime": "120000",
        "Modality": "CT",
        "ImagePositionPatient": [0, 0, 0],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "PixelSpacing": [1, 1],
        "Rows": rows,
        "Columns": columns,
        "SamplesPerPixel": 3 if color else 1,
        "PlanarConfiguration": 0 if color else None,
        "PhotometricInterpretation": "RGB" if color else "MONOCHROME2",
        "NumberOfFrames": len(pixels) if pixels.ndim > 2 + color else None,
        "BitsAllocated": pixels.itemsize * 8,
        "BitsStored": pixels.itemsize * 8,
        "HighBit": (attributes.get("BitsStored") or pixels.itemsize * 8) - 1,
        "PixelRepresentation": int(pixels.dtype.kind == "i"),
        "PixelData": pixels.astype(
            pixels.dtype.newbyteorder(">" if syntax == uid.ExplicitVRBigEndian else "<")
        ).tobytes(),
    }
    dataset = item(**(defaults | attributes))
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def item(**attributes):
    dataset = Dataset()
    for keyword, value in attributes.items():
        if value is not None:
            setattr(dataset, keyword, value)
    return dataset


def series(count=3, **attributes):
    shared = {"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid()}
    return [
        image(**(shared | {"InstanceNumber": n + 1, "ImagePositionPatient": [0, 0, n]} | attributes))
        for n in range(count)
    ]


def decimals(values):
    return [f"{value:.9g}" for value in values]


def scan(field, positions, across=(1, 0, 0), down=(0, 1, 0), size=(48, 48), **attributes):
    """Slices of a function of LPS points. `across` and `down` are one pixel's steps."""
    across, down = np.array(across, float), np.array(down, float)
    shared = {
        "StudyInstanceUID": new_uid(),
        "SeriesInstanceUID": new_uid(),
        "PixelSpacing": decimals([np.linalg.norm(down), np.linalg.norm(across)]),
        "ImageOrientationPatient": decimals([*across / np.linalg.norm(across), *down / np.linalg.norm(down)]),
    }
    rows, columns = np.mgrid[: size[1], : size[0]]
    offsets = columns[..., None] * across + rows[..., None] * down
    return [
        image(
            np.rint(field(position + offsets)).astype(np.int16),
            **(shared | {"InstanceNumber": number, "ImagePositionPatient": decimals(position)} | attributes),
        )
        for number, position in enumerate(np.array(positions, float), 1)
    ]


def ball(center, radius, inside=1000, edge=3):
    """Half of `inside` exactly on the sphere, and zero well outside."""
    return lambda points: (
        inside * np.clip(0.5 + (radius - np.linalg.norm(points - center, axis=-1)) / edge, 0, 1)
    )


def cube_scan(field, side=48, **attributes):
    """One mm voxels around the origin."""
    start = -(side - 1) / 2
    return scan(field, [(start, start, start + n) for n in range(side)], size=(side, side), **attributes)


def encoded(dataset):
    buffer = io.BytesIO()
    pydicom.dcmwrite(buffer, dataset, enforce_file_format=True)
    return buffer.getvalue()


def data_set_of(file):
    """The bytes after the file meta."""
    return file[144 + int.from_bytes(file[140:144], "little") :]


def store(archive, *datasets):
    return [
        archive.store_file(io.BytesIO(one if isinstance(one, bytes) else encoded(one))) for one in datasets
    ]


def save(folder, datasets):
    folder.mkdir(parents=True, exist_ok=True)
    for number, dataset in enumerate(datasets):
        (folder / f"{number:04}.dcm").write_bytes(encoded(dataset))
    return folder


def pet(tracer=(), **attributes):
    injection = {
        "RadionuclideTotalDose": 350e6,
        "RadionuclideHalfLife": 3600,
        "RadiopharmaceuticalStartTime": "110000",
    }
    usual = {
        "Modality": "PT",
        "Units": "BQML",
        "CorrectedImage": ["ATTN", "DECY"],
        "DecayCorrection": "START",
        "PatientWeight": 70,
        "SeriesDate": "20240229",
        "SeriesTime": "120000",
        "RescaleSlope": 5000,
        "RadiopharmaceuticalInformationSequence": [item(**(injection | dict(tracer)))],
    }
    return series(2, **(usual | attributes))
