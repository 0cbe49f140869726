"""Seeded damage to every kind of object that we parse, through the whole service. FUZZ sets how much."""

import copy
import io
import os
import random
import warnings
from contextlib import suppress

import pytest
from pydicom import Dataset, dcmread

from tests.support.findings import add_findings, source
from tests.support.images import encoded, new_uid, store
from tests.support.nodes import serving
from tests.support.reports import written
from tests.support.structures import COMPLETE, rtstruct, seg, square, within

ROUNDS = int(os.environ.get("FUZZ", "1")) * 8
NUMBERS = (0, -1, 1, 2, 3, 255, 65_535, 2**31 - 1, 1e-30, 1e30, float("nan"), float("inf"))
TEXTS = ("", "0", "-", "YES", "POINT", "ELLIPSE", "CONTAINER", "{", "\0", "a" * 70, "1\\2")
_IDENTITY = ("PatientID", "PatientName", "StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID")


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    images, axes = source("axial", FrameOfReferenceUID=new_uid(), **COMPLETE)
    with serving(tmp_path_factory.mktemp("fuzz")) as api:
        volume = api.add(images)
        formats = {"captures": [add_findings(api, volume, axes)], "formats": ["sr", "gsps", "kos", "sc"]}
        found = {one.Modality: one for one in map(dcmread, map(io.BytesIO, written(api, volume, formats)))}
        found["SEG"] = seg(images, {"Ball": within(images, (0, 0, 0), 4)})
        found["RTSTRUCT"] = rtstruct(images, {"Box": [square((0, 0), 4, z) for z in (-1, 0, 1)]})
        api.call("DELETE", f"/studies/{volume['study']}")
        yield api, images, found


def elements(dataset):
    for element in dataset:
        if element.keyword not in _IDENTITY:
            yield dataset, element
        for item in element.value if element.VR == "SQ" else ():
            yield from elements(item)


def damage(dataset, chance):
    holder, element = chance.choice(list(elements(dataset)))
    value = element.value
    if chance.random() < 0.25:
        del holder[element.tag]
    elif element.VR == "SQ":
        element.value = chance.choice([[], [Dataset()], [*value, *value]])
    elif isinstance(value, bytes):
        element.value = chance.choice([b"", value[: len(value) // 4 * 2], chance.randbytes(len(value))])
    elif element.VM > 1:
        value[chance.randrange(len(value))] = chance.choice(NUMBERS)
        element.value = chance.choice([list(value), list(value)[1:], [value[0]] * len(value), None])
    else:
        element.value = chance.choice(NUMBERS + TEXTS)


def damaged(original, chance):
    while True:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):  # pydicom writes only some of it.
            dataset = copy.deepcopy(original)
            for _ in range(chance.randint(1, 4)):
                damage(dataset, chance)
            data = bytearray(encoded(dataset))
            for _ in range(chance.choice([0, 0, 2])):
                data[chance.randrange(132, len(data))] = chance.randrange(256)
            return bytes(data)


@pytest.mark.timeout(0 if "FUZZ" in os.environ else 240)
@pytest.mark.parametrize("kind", ["CT", "SEG", "RTSTRUCT", "SR", "PR", "KO"])
def test_a_damaged_object_never_causes_an_internal_error(seeds, kind):
    (api, images, found), chance, taken = seeds, random.Random(kind), 0
    study, faults = f"/studies/{images[0].StudyInstanceUID}", []

    def ask(method, path, **options):
        response = api.session.request(method, f"{api.url}{path}", timeout=60, **options)
        if response.status_code >= 500:
            faults.append((turn, path, response.json()["detail"]))
        return response

    def items(path):
        return ask("GET", f"/api/v1{path}").json().get("items", [])

    for turn in range(ROUNDS):  # noqa: B007
        middle = images[len(images) // 2]
        store(api.archive, *(one for one in images if kind != "CT" or one is not middle))
        taken += ask("POST", "/api/v1/import", data=damaged(found.get(kind, middle), chance)).ok
        for volume in items(f"{study}/volumes"):
            items(f"/volumes/{volume['id']}/structures")
            layers = [{"volume": volume["id"], "mode": mode} for mode in ("slice", "structures")]
            ask(
                "POST",
                "/api/v1/render",
                json={"size": [32, 32], "layers": layers, "overlay": {"annotations": True}},
            )
        for document in items(f"{study}/documents"):
            ask("GET", f"/api/v1{study}/documents/{document['uid']}")
        for path in ("annotations", "measurements", "export?deidentify=true"):
            ask("GET", f"/api/v1{study}/{path}")
        ask("GET", f"/dicomweb{study}/metadata")
        for one in items("/studies"):
            api.call("DELETE", f"/studies/{one['uid']}")
    assert faults == [] and taken > ROUNDS / 3
