"""Copies what `view` and `render` are pointed at into an archive that lasts only as long as they do."""

import io
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from pydicom import dcmread, uid

from storage.archive import Archive, Filed
from storage.dicom.datasets import encode_dataset, encode_file, pydicom_errors
from storage.dicom.part10 import FileMeta
from storage.errors import InvalidInputError, MissingUidError, NotFoundError
from viewer.cli.commands.files import import_paths, print_notes
from viewer.cli.terminal import progress_bar
from viewer.volume import foreign


@dataclass(frozen=True)
class Source:
    path: Path
    shape: str | None
    dtype: str | None
    spacing: str | None
    offset: int


def load(archive: Archive, source: Source) -> None:
    path = source.path
    if not path.exists():
        raise NotFoundError(f"there is no file or folder {path}")
    spacing = three_numbers(source.spacing, "--spacing") if source.spacing else None
    if source.shape or source.dtype:
        if not (source.shape and source.dtype and spacing):
            raise InvalidInputError("a raw volume needs --shape, --dtype and --spacing")
        columns, rows, count = map(int, three_numbers(source.shape, "--shape"))
        slices = foreign.raw_slices(path, (columns, rows, count), source.dtype, source.offset)
    else:
        report = import_paths(partial(_store_anyhow, archive), [path], "Reading")
        photographs = (
            foreign.photographs_in(path) if path.is_dir() and not (report.stored or report.failed) else []
        )
        if not photographs:
            report.skipped.clear()
            print_notes(report, err=True)
            if not report.stored:
                hint = "" if report.failed else "; for a raw volume give --shape, --dtype and --spacing"
                raise InvalidInputError(f"{path} holds no DICOM images that can be read{hint}")
            return
        slices, count = foreign.photograph_slices(photographs), len(photographs)
    with progress_bar() as bar:
        name = path.absolute().name.encode(errors="replace").decode()
        for dataset in bar.track(foreign.as_datasets(slices, spacing, name), count, description="Converting"):
            archive.store_file(io.BytesIO(encode_file(dataset)))


def three_numbers(text: str, flag: str) -> tuple[float, float, float]:
    try:
        x, y, z = map(float, re.split(r"[,x× ]+", text.strip().lower()))
    except ValueError:
        x = y = z = 0
    if not all(1e-6 <= value <= 1e6 for value in (x, y, z)):
        raise InvalidInputError(
            f"{flag} takes three positive numbers, such as 0.5,0.5,2, with points for decimals"
        )
    return x, y, z


def _store_anyhow(archive: Archive, file: IO[bytes]) -> Filed:
    """An archive would refuse an image without UIDs, or hold one apart. Here it gets UIDs of its own."""
    try:
        filed = archive.store_file(file)
        if not filed.conflict:
            return filed
        same_study = filed.conflict.reason == "different-content"
    except MissingUidError:
        same_study = False
    file.seek(0)
    with pydicom_errors("give it new UIDs"):
        dataset = dcmread(file, force=True)
        # Derived from the old ones, so that images that belong together stay together.
        who = [str(dataset.get(keyword, "")) for keyword in ("PatientID", "PatientName", "PatientBirthDate")]
        if not same_study:
            dataset.StudyInstanceUID = uid.generate_uid(
                entropy_srcs=[*who, str(dataset.get("StudyInstanceUID"))]
            )
        dataset.SeriesInstanceUID = uid.generate_uid(
            entropy_srcs=[dataset.StudyInstanceUID, str(dataset.get("SeriesInstanceUID"))]
        )
        dataset.SOPInstanceUID = uid.generate_uid(None)
        dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
        syntax = dataset.file_meta.get("TransferSyntaxUID") or uid.ImplicitVRLittleEndian
        meta = FileMeta(dataset.SOPClassUID, dataset.SOPInstanceUID, syntax)
        meta = (
            FileMeta(meta.sop_class, meta.sop_instance, uid.ExplicitVRLittleEndian) if meta.deflated else meta
        )
        data = meta.encode() + encode_dataset(dataset, meta.transfer_syntax)
    return archive.store_file(io.BytesIO(data))
