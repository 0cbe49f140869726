import io
import json
import shutil
import zipfile
from pathlib import Path

import pydicom
import pytest
from pydicom import uid
from pydicom.data import get_testdata_file
from pydicom.fileset import FileSet

from storage.archive.exporting import file_set, write_export
from storage.archive.importing import ImportReport, find_candidates, import_candidate
from storage.errors import ConflictError, DamagedFileError
from tests.support.images import data_set_of, encoded, image, save, series, store
from tests.support.needs import sample_files
from tests.support.nodes import voxport
from tests.support.peers import validator_errors

MEDIA = Path(get_testdata_file("DICOMDIR")).parent


def imported(archive, *paths):
    report = ImportReport()
    with find_candidates(paths, report) as candidates:
        for candidate in candidates:
            import_candidate(archive.store_file, candidate, report)
    return report


def test_the_command_imports_what_is_dicom_and_says_why_it_left_the_rest(tmp_path):
    folder, datasets = tmp_path / "disc", series(4)
    save(folder / "a", datasets[:1])
    (folder / "IM1").write_bytes(data_set_of(encoded(datasets[1])))
    (folder / "README.txt").write_text("Insert the disc.")
    (folder / "torn").write_bytes(encoded(datasets[2])[:-4])
    (folder / "loop").symlink_to(folder)
    with zipfile.ZipFile(folder / "more.zip", "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("../../escape.dcm", encoded(datasets[3]))
        bundle.writestr("again.dcm", encoded(datasets[0]))
    done = voxport("import", folder, "--data", tmp_path / "data", "--json")
    report = json.loads(done.stdout)
    assert (report["stored"], report["duplicates"], done.returncode) == (3, 1, 1)
    assert [Path(note["file"]).name for note in report["skipped"] + report["failed"]] == [
        "README.txt",
        "torn",
    ]
    assert "cut short" in report["failed"][0]["reason"]
    assert not list(tmp_path.parent.rglob("escape.dcm"))


@pytest.mark.parametrize(
    "name", ["DICOMDIR", "DICOMDIR-bigEnd", "DICOMDIR-implicit", "DICOMDIR-nooffset", "DICOMDIR-nopatient"]
)
def test_a_dicomdir_however_odd_brings_its_files(archive, tmp_path, name):
    for folder in ("77654033", "98892001", "98892003"):
        shutil.copytree(MEDIA / folder, tmp_path / "disc" / folder)
    report = imported(archive, Path(shutil.copy(MEDIA / name, tmp_path / "disc/DICOMDIR")))
    assert (report.stored, report.failed) == (31, [])


def test_a_file_that_the_dicomdir_lists_but_lacks_is_reported(archive, tmp_path):
    store(archive, *series())
    write_export(file_set(archive, archive.instances({})), tmp_path / "disc")
    next((tmp_path / "disc").rglob("IM000002")).unlink()
    (note,) = imported(archive, tmp_path / "disc").failed
    assert note.file.endswith("IM000002") and "not there" in note.reason


def test_a_zip_bomb_and_a_torn_zip_are_refused(archive, tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle,
        bundle.open("a", "w") as file,
    ):
        file.write(encoded(image()))
        for _ in range(260):
            file.write(bytes(1 << 20))
    (tmp_path / "torn.zip").write_bytes((tmp_path / "bomb.zip").read_bytes()[:5000])
    reasons = [note.reason for note in imported(archive, tmp_path / "bomb.zip", tmp_path / "torn.zip").failed]
    assert "ZIP cannot be read" in reasons[0] and "unpacks to over 200 times" in reasons[1]


@pytest.mark.parametrize("target", ["folder", "study.zip"])
def test_an_export_holds_the_same_bytes_under_a_dicomdir_that_others_read(archive, tmp_path, target):
    datasets = [*series(2, PatientName="MÜLLER^../X"), image(PatientID="", syntax=uid.ImplicitVRLittleEndian)]
    store(archive, *datasets[:2], data_set_of(encoded(datasets[2])))
    write_export(file_set(archive, archive.instances({})), tmp_path / target)
    if target.endswith(".zip"):
        shutil.unpack_archive(tmp_path / target, tmp_path / "folder")
    listed = FileSet(tmp_path / "folder/DICOMDIR")
    assert {data_set_of(Path(one.path).read_bytes()) for one in listed} == {
        data_set_of(encoded(one)) for one in datasets
    }
    assert len(listed.find(PatientName="MÜLLER^../X")) == 2
    assert validator_errors(tmp_path / "folder/DICOMDIR") == []
    with pytest.raises(ConflictError, match="already exists"):
        write_export(file_set(archive, archive.instances({})), tmp_path / target)


def test_reports_and_structure_sets_get_their_own_kinds_of_record(archive, tmp_path):
    store(
        archive,
        *(path.read_bytes() for name in ("chest-ct/sr", "pet-ct/PET/mask") for path in sample_files(name)),
    )
    write_export(file_set(archive, archive.instances({})), tmp_path / "out")
    kinds = {
        record.DirectoryRecordType
        for record in pydicom.dcmread(tmp_path / "out/DICOMDIR").DirectoryRecordSequence
    }
    assert {"SR DOCUMENT", "RT STRUCTURE SET"} <= kinds
    assert validator_errors(tmp_path / "out/DICOMDIR") == []


def test_a_damaged_file_is_never_exported(archive, tmp_path):
    store(archive, image())
    (path,) = (tmp_path / "data/files").rglob("*.dcm*")
    path.write_bytes(path.read_bytes()[:-1] + b"\xff")
    with pytest.raises(DamagedFileError):
        write_export(file_set(archive, archive.instances({})), tmp_path / "out.zip")
    assert not (tmp_path / "out.zip").exists()


def test_a_malformed_key_does_not_keep_a_study_from_being_exported(api):
    dataset = image(Modality="XY")
    store(api.archive, data := encoded(dataset).replace(b"XY", b"\xff\xfe"))
    response = api.request("GET", f"/studies/{dataset.StudyInstanceUID}/export")
    with zipfile.ZipFile(io.BytesIO(response.content)) as exported:
        assert data in map(exported.read, exported.namelist()) and "DICOMDIR" in exported.namelist()
