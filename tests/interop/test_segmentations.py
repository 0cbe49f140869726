"""Our SEGs before dcmqi and the validators, and the samples' SEGs and RTSTRUCTs before us."""

import subprocess

import numpy as np
import pydicom
import pytest
import SimpleITK

from tests.support.findings import SOURCES, source
from tests.support.images import new_uid, save, store
from tests.support.needs import program, sample, sample_files
from tests.support.nodes import serving
from tests.support.peers import validator_errors
from tests.support.reports import numbers, pixelmed_errors, written
from tests.support.structures import name_at
from tests.support.waiting import until
from viewer.demo.studies import PhantomStudy


def add(api, volume, name, **edit):
    body = {"name": name, "side": "left", "color": "#3080e0", "edit": edit}
    return api.call("POST", f"/volumes/{volume['id']}/structures", body)


def test_dcmqi_reads_our_seg_voxel_for_voxel_and_another_node_gets_the_same_structures(api, tmp_path):
    images = list(PhantomStudy("20240102", "Segmented", 4.0, 20).datasets())
    volume, values = api.add(images), np.array([one.pixel_array - 1024.0 for one in images])
    made = [
        add(api, volume, "Knochen ü", tool="threshold", low=250),
        add(api, volume, "Dense", tool="threshold", low=100, high=600),
    ]
    expected = [values >= 250, (values >= 100) & (values <= 600)]
    report, seg = paths = [tmp_path / "sr.dcm", tmp_path / "seg.dcm"]
    for path, data in zip(paths, written(api, volume, {}), strict=True):
        path.write_bytes(data)
    assert [validator_errors(path) for path in paths] == [[], []] and pixelmed_errors(report) == []
    assert validator_errors(*paths, *save(tmp_path / "ct", images).iterdir(), validator="dcentvfy") == []
    subprocess.run(
        [program("segimage2itkimage"), "--inputDICOM", seg, "--outputDirectory", tmp_path], check=True
    )
    scan = SimpleITK.ReadImage(sorted(map(str, (tmp_path / "ct").iterdir())))
    for number, mask in enumerate(expected, 1):
        theirs = SimpleITK.Resample(
            SimpleITK.ReadImage(tmp_path / f"{number}.nrrd"), scan, interpolator=SimpleITK.sitkNearestNeighbor
        )
        assert ((SimpleITK.GetArrayFromImage(theirs) > 0) == mask).all()
    bone = values[expected[0]]
    reported = numbers(pydicom.dcmread(report))[:5]
    assert [value for value, _ in reported] == pytest.approx(
        [len(bone) * 0.064, bone.mean(), bone.std(), bone.min(), bone.max()]
    )
    assert [unit for _, unit in reported[:2]] == ["ml", "[hnsf'U]"]
    assert len(api.call("GET", f"/volumes/{volume['id']}/structures")["items"]) == 2
    with serving(tmp_path / "other") as other:
        store(other.archive, seg.read_bytes())
        keys = ("id", "name", "side", "color", "volume_ml", "min", "max")
        back = other.structures(other.add(images)).values()
        assert [[one[key] for key in keys] for one in back] == [[one[key] for key in keys] for one in made]


@pytest.mark.parametrize("kind", SOURCES)
def test_a_seg_and_a_filtered_series_of_each_kind_of_source_are_valid(api, tmp_path, kind):
    volume = api.add(source(kind)[0])
    if volume["kind"] == "stack":
        assert (
            "needs a volume" in api.problem("POST", f"/volumes/{volume['id']}/structures", {"name": "A"})[1]
        )
        return
    add(api, volume, "Ball", tool="brush", points=[volume["center"]], radius=5)
    (tmp_path / "seg.dcm").write_bytes(written(api, volume, {"formats": ["seg"]})[0])
    assert validator_errors(tmp_path / "seg.dcm") == []
    run = api.call("POST", f"/volumes/{volume['id']}/runs", {"plugin": "gaussian"})
    until(lambda: api.call("GET", f"/runs/{run['id']}")["state"] == "done")
    with api.archive.open(api.archive.instances_of(volume["study"], run["series"])[0]) as file:
        (tmp_path / "made.dcm").write_bytes(file.read())
    assert validator_errors(tmp_path / "made.dcm") == []


def load(api, *names):
    """Every structure that the sets give, with a volume that it is on."""
    filed = [
        one
        for name in names
        for path in sample_files(name)
        if path.suffix != ".txt"
        for one in store(api.archive, path.read_bytes())
    ]
    studies = {one.instance.study_uid for one in filed if one.instance}
    volumes = [one for study in studies for one in api.call("GET", f"/studies/{study}/volumes")["items"]]
    lists = [
        (one, api.call("GET", f"/volumes/{one['id']}/structures")["items"])
        for one in volumes
        if one["modality"] != "SEG"
    ]
    return [(volume, one) for volume, items in lists for one in items]


_DCMQI = "other-tools/seg-sr-dcmqi/segmentations"


@pytest.mark.parametrize(
    ("path", "images"),
    [
        ("breast-mr-4d/mask/1-1.dcm", "breast-mr-4d/image_dce_pe1"),
        (f"{_DCMQI}/23x38x3/seg/label.seg", f"{_DCMQI}/23x38x3/multiframe"),
        (f"{_DCMQI}/24x38x3/seg/label.seg", f"{_DCMQI}/24x38x3/image"),
        (f"{_DCMQI}/sparse-labelmap-ppv5.dcm", f"{_DCMQI}/24x38x3/image"),
        (f"{_DCMQI}/partial_overlaps.dcm", f"{_DCMQI}/ct-3slice"),
        (f"{_DCMQI}/liver.dcm", f"{_DCMQI}/ct-3slice"),
    ],
)
def test_a_sample_seg_has_the_volume_of_its_voxels_and_lies_on_them(api, path, images):
    seg = pydicom.dcmread(sample(path))
    seg.SOPInstanceUID = new_uid()
    store(api.archive, seg)
    found = {
        one["id"]: (volume, one) for volume, one in load(api, images) if one["instance"] == seg.SOPInstanceUID
    }
    shared, groups = seg.SharedFunctionalGroupsSequence[0], seg.PerFrameFunctionalGroupsSequence
    measures, pixels = shared.PixelMeasuresSequence[0], seg.pixel_array
    inside = pixels != 0
    voxel = np.prod(measures.PixelSpacing) * (measures.get("SpacingBetweenSlices") or measures.SliceThickness)
    assert sum(one["volume_ml"] for _, one in found.values()) == pytest.approx(
        inside.sum() * voxel / 1000, rel=0.01
    )
    axes = np.reshape(shared.PlaneOrientationSequence[0].ImageOrientationPatient, (2, 3)).astype(float)
    volume = next(iter(found.values()))[0]
    for frame, row, column in np.argwhere(inside)[:: inside.sum() // 8]:
        corner = np.array(groups[frame].PlanePositionSequence[0].ImagePositionPatient, float)
        assert name_at(
            api, volume, corner + [column * measures.PixelSpacing[1], row * measures.PixelSpacing[0]] @ axes
        )


def test_the_sample_contours_have_the_volume_of_their_areas_on_pet_ct_and_mr(api):
    expected = {}
    for path in (path for path in sample_files("pet-ct") if "mask" in path.parts):
        contours = pydicom.dcmread(path, force=True)
        for region, drawn in zip(contours.StructureSetROISequence, contours.ROIContourSequence, strict=True):
            outlines = [np.reshape(one.ContourData, (-1, 3)).astype(float) for one in drawn.ContourSequence]
            area = sum(
                np.linalg.norm(np.cross(one, np.roll(one, 1, axis=0)).sum(axis=0)) / 2 for one in outlines
            )
            step = np.median(np.diff(np.unique([one[0, 2] for one in outlines])))
            expected[region.ROIName] = area * step / 1000
    found = load(api, "pet-ct")
    assert len(found) == 3 * len(expected) == 12
    assert all(one["volume_ml"] == pytest.approx(expected[one["name"]], rel=0.02) for _, one in found)
    pet, mass = next(
        (volume, one) for volume, one in found if volume["modality"] == "PT" and one["name"] == "GTV_Mass_CT"
    )
    beside = ",".join(map(str, np.add(mass["center"], (-170, 0, 0))))  # The other thigh.
    healthy = api.call("GET", f"/volumes/{pet['id']}/probe", point=beside)["suv"]
    assert (
        api.call("GET", f"/volumes/{pet['id']}/structures/{mass['id']}")["statistics"]["mean"]
        > 3 * healthy
        > 0
    )
