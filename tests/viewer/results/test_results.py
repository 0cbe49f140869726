import numpy as np
import pydicom
import pytest
from pydicom import uid

from tests.support.images import ball, cube_scan, item, scan, series
from tests.support.peers import run, validator_errors
from tests.support.reports import content, numbers, texts

TEXT = "Läsion № 1 · Опухоль · όγκος · 結節 <b>&\\"


@pytest.fixture
def volume(api):
    identity = {
        "PatientName": "MÜLLER^PHANTOM",
        "SpecificCharacterSet": "ISO_IR 100",
        "IssuerOfPatientID": "KÖLN",
    }
    identity["OtherPatientIDsSequence"] = [item(PatientID="Ä7", TypeOfPatientID="TEXT")]
    return api.add(cube_scan(ball(0, 12), 32, AccessionNumber="A7", PatientSex="O", StudyID="1", **identity))


def annotate(api, volume, kind, points, text=""):
    mark = {"kind": kind, "volume": volume["id"], "points": points, "text": text}
    return api.call("POST", f"/studies/{volume['study']}/annotations", mark)


def save(api, volume, folder, *scenes):
    answer = api.call("POST", f"/studies/{volume['study']}/results", {"captures": scenes})
    for instance in api.archive.instances_of(volume["study"]):
        with api.archive.open(instance) as file:
            (folder / instance.uid).write_bytes(file.read())
    return [folder / listed["uid"] for listed in answer["instances"]]


def axial(volume, z=0.5):
    return {
        "camera": {"view": "axial", "center": [0, 0, z]},
        "layers": [{"volume": volume["id"], "mode": "slice"}],
    }


def test_a_length_on_an_acquired_slice_cites_that_image_in_its_pixels(api, volume, tmp_path):
    annotate(api, volume, "length", [[-3, -4, 0.5], [3, 4, 0.5]], TEXT)
    report = pydicom.dcmread(*save(api, volume, tmp_path))
    (coordinates,) = content(report, "SCOORD")
    cited = coordinates.ContentSequence[0].ReferencedSOPSequence[0].ReferencedSOPInstanceUID
    source = api.archive.parsed(*api.archive.instances_of(volume["study"], instance=cited))
    assert report.SOPClassUID == uid.ComprehensiveSRStorage
    assert report.ContentTemplateSequence[0].TemplateIdentifier == "1500"
    assert source.ImagePositionPatient[2] == 0.5
    assert coordinates.GraphicData == [13, 12, 19, 20]  # The image's corner is at -16 mm.
    assert numbers(report) == [(10, "mm")]
    assert TEXT in texts(report)


def test_marks_off_the_slices_are_written_in_patient_space(api, volume, tmp_path):
    annotate(api, volume, "length", [[0, 0, -3], [1, 1, 4]])
    annotate(api, volume, "point", [[1.25, 2.5, 3.75]], "apex")
    report = pydicom.dcmread(*save(api, volume, tmp_path))
    assert report.SOPClassUID == uid.Comprehensive3DSRStorage
    assert [one.GraphicData for one in content(report, "SCOORD3D")] == [
        [0, 0, -3, 1, 1, 4],
        [1.25, 2.5, 3.75],
    ]
    assert numbers(report) == [(pytest.approx(51**0.5, abs=1e-9), "mm")]


def test_pixels_that_are_not_square_on_a_tilted_scan_measure_true(api, tmp_path):
    down = 2 * np.array([0, np.cos(0.3), -np.sin(0.3)])
    volume = api.add(scan(ball(0, 5), [(0, 0, 3 * n) for n in range(4)], (0.5, 0, 0), down, (16, 16)))
    start = np.array([1, 0, 6]) + down
    annotate(api, volume, "length", [start.tolist(), (start + 2 * down + [3, 0, 0]).tolist()])
    report = pydicom.dcmread(*save(api, volume, tmp_path))
    assert content(report, "SCOORD")[0].GraphicData == pytest.approx([2.5, 1.5, 8.5, 3.5], abs=1e-4)
    assert numbers(report) == [(pytest.approx(5), "mm")]


def test_an_image_without_spacing_is_measured_in_pixels(api, tmp_path):
    unplaced = dict.fromkeys(("PixelSpacing", "ImagePositionPatient", "ImageOrientationPatient"))
    volume = api.add(series(2, pixels=np.zeros((8, 8), np.uint8), Modality="OT", **unplaced))
    made = annotate(api, volume, "length", [[0, 0, 1], [3, 4, 1]])
    assert (made["frame"], made["measurements"][0]["unit"]) == (1, "px")
    assert numbers(pydicom.dcmread(*save(api, volume, tmp_path))) == [(5, "{pixels}")]


@pytest.mark.parametrize("depth", [0.5, 0.2], ids=["on a slice", "between slices"])
def test_other_toolkits_find_no_error(api, tmp_path, depth):
    # An ASCII name, because dcentvfy compares the bytes of names without decoding them.
    volume = api.add(cube_scan(ball(0, 12), 32))
    annotate(api, volume, "length", [[-3, -4.1, depth], [3, 4, depth]], TEXT + "\r\nand\ta second line")
    annotate(api, volume, "point", [[1, 2, depth]], "apex")
    surface = {"size": [301, 201], "layers": [{"volume": volume["id"], "mode": "isosurface", "level": 500}]}
    save(api, volume, tmp_path)
    paths = save(api, volume, tmp_path, axial(volume), surface)
    assert [validator_errors(path) for path in paths] == [[], [], []]
    assert validator_errors(*tmp_path.iterdir(), validator="dcentvfy") == []
    assert "Imaging Measurement Report" in run("dsrdump", paths[0]).stdout


def test_results_carry_the_patient_and_study_exactly(api, volume, tmp_path):
    source = api.archive.parsed(api.archive.instances_of(volume["study"])[0])
    for result in map(pydicom.dcmread, save(api, volume, tmp_path, axial(volume))):
        assert (result.SpecificCharacterSet, result.PatientName) == ("ISO_IR 192", "MÜLLER^PHANTOM")
        assert (result.IssuerOfPatientID, result.OtherPatientIDsSequence[0].PatientID) == ("KÖLN", "Ä7")
        for keyword in (
            "PatientID",
            "PatientSex",
            "StudyInstanceUID",
            "StudyDate",
            "StudyTime",
            "AccessionNumber",
        ):
            assert result[keyword].value == source[keyword].value


def test_a_capture_is_the_scene_with_its_annotations_drawn(api, volume, tmp_path):
    annotate(api, volume, "length", [[-8, 4, 0.5], [8, 4, 0.5]], "結節")
    _, here, elsewhere = map(pydicom.dcmread, save(api, volume, tmp_path, axial(volume), axial(volume, 5.5)))
    changed = (here.pixel_array != api.picture(axial(volume))).any(axis=2)
    assert changed[319:321, 128:384].all() and changed.mean() < 0.02
    assert np.array_equal(elsewhere.pixel_array, api.picture(axial(volume, 5.5)))
    assert (here.BurnedInAnnotation, here.PhotometricInterpretation, here.BitsAllocated) == ("YES", "RGB", 8)
    assert not {"RescaleSlope", "WindowCenter"} & set(here.dir())


def test_a_later_report_names_the_one_it_replaces(api, volume, tmp_path):
    annotate(api, volume, "point", [[1, 2, 3]])
    first, second = (pydicom.dcmread(*save(api, volume, tmp_path)) for _ in range(2))
    previous = second.PredecessorDocumentsSequence[0].ReferencedSeriesSequence[0].ReferencedSOPSequence[0]
    assert previous.ReferencedSOPInstanceUID == first.SOPInstanceUID


def test_nothing_of_another_study_can_be_filed_here(api, volume, phantom):
    path = f"/studies/{volume['study']}"
    mark = {"kind": "point", "volume": phantom["id"], "points": [[0, 0, 0]]}
    for status, detail in (
        api.problem("POST", f"{path}/annotations", mark),
        api.problem("POST", f"{path}/results", {"captures": [axial(volume), axial(phantom)]}),
    ):
        assert status == 422 and "another study" in detail
    assert api.call("GET", path)["instance_count"] == 32


def test_a_save_for_an_unknown_peer_writes_nothing(api, volume):
    path = f"/studies/{volume['study']}"
    status, detail = api.problem("POST", f"{path}/results", {"captures": [axial(volume)], "send_to": "pax"})
    assert status == 404 and "the peers are pacs" in detail
    assert api.problem("POST", f"{path}/results")[1].startswith("there is nothing to save")
    assert api.call("GET", path)["instance_count"] == 32


@pytest.mark.parametrize("tilt", [0, 0.3], ids=["on a slice", "oblique"])
def test_every_kind_of_mark_makes_a_valid_report(api, tmp_path, tilt):
    volume = api.add(cube_scan(ball(0, 14), 32))
    cross, square = [(0, -2), (0, 2), (-5, 0), (5, 0)], [(-3, -2), (3, -2), (3, 2), (-3, 2)]
    marks = {"arrow": cross[:2], "angle": square[:3], "bidirectional": cross, "ellipse": cross}
    for kind, points in (marks | dict.fromkeys(("rectangle", "polygon", "freehand"), square)).items():
        annotate(api, volume, kind, [[x * np.cos(tilt), y, 0.5 + x * np.sin(tilt)] for x, y in points])
    (path,) = save(api, volume, tmp_path)
    report, values = pydicom.dcmread(path), [(1000, "[hnsf'U]"), (0, "[hnsf'U]"), *[(1000, "[hnsf'U]")] * 2]
    expected = [(90, "deg"), (10, "mm"), (4, "mm"), (10 * np.pi, "mm2"), *values, *[(24, "mm2"), *values] * 3]
    assert numbers(report) == [(pytest.approx(value), unit) for value, unit in expected]
    (ellipse,) = (
        one for one in content(report, "SCOORD3D" if tilt else "SCOORD") if one.GraphicType == "ELLIPSE"
    )
    assert np.linalg.norm(np.subtract(*np.reshape(ellipse.GraphicData, (4, -1))[:2])) == pytest.approx(10)
    assert validator_errors(path) == []
