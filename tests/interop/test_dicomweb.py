"""Our DICOMweb, through dicomweb-client and by hand."""

import io
import socket
import zipfile

import numpy as np
import pydicom
import pytest
import requests
from dicomweb_client import DICOMwebClient
from PIL import Image
from pydicom import uid

from dicom_node.dicomweb.multipart import Multipart, Part
from tests.support.images import encoded, image, item, new_uid, series, store
from tests.support.pictures import linear_window
from tests.support.waiting import until

CINE = np.arange(3 * 64 * 48, dtype=np.int16).reshape(3, 48, 64) % 1000


@pytest.fixture
def client(api):
    return DICOMwebClient(f"{api.url}/dicomweb")


@pytest.fixture
def cine(api):
    dataset = image(CINE, ImageOrientationPatient=[-1, 0, 0, 0, -1, 0])
    dataset.compress(uid.JPEGLSLossless)
    store(api.archive, dataset)
    return dataset


def uids(dataset):
    return dataset.StudyInstanceUID, dataset.SeriesInstanceUID, dataset.SOPInstanceUID


def url_of(api, dataset):
    return "{}/dicomweb/studies/{}/series/{}/instances/{}".format(api.url, *uids(dataset))


def stow(api, files, path="/studies", cut=0):
    body = Multipart("application/dicom", [Part("application/dicom", [file]) for file in files])
    data = b"".join(body)
    return requests.post(
        f"{api.url}/dicomweb{path}", data[: len(data) - cut], headers={"Content-Type": body.content_type}
    )


def test_what_is_stored_is_found_at_every_level_and_comes_back(client):
    name = f"MÜLLER^{new_uid()[-8:]}"
    datasets = series(3, PatientName=name, SeriesDescription="a,b")
    study, one_series, _ = uids(datasets[0])
    assert len(client.store_instances(datasets).ReferencedSOPSequence) == 3
    (found,) = client.search_for_studies(
        search_filters={"PatientName": name.lower(), "ModalitiesInStudy": "MR,CT"}
    )
    assert (found["00100010"]["Value"], found["00201208"]["Value"]) == ([{"Alphabetic": name}], [3])
    assert found["00081190"]["Value"][0].endswith(f"/dicomweb/studies/{study}")
    assert len(client.search_for_series(study, search_filters={"0008103E": "a,b"})) == 1
    page = client.search_for_instances(study, one_series, limit=2, offset=1)
    assert [one["00200013"]["Value"] for one in page] == [[2], [3]]
    assert client.search_for_studies(search_filters={"PatientID": "nobody"}) == []
    assert [one.PixelData for one in client.retrieve_study(study)] == [one.PixelData for one in datasets]


def test_instances_are_uncompressed_unless_the_stored_syntax_is_accepted(client, cine):
    (plain,) = client.retrieve_series(*uids(cine)[:2])
    as_stored = client.retrieve_instance(*uids(cine))
    assert plain.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian and np.array_equal(
        plain.pixel_array, CINE
    )
    assert as_stored.PixelData == cine.PixelData


def test_frames_come_native_or_as_stored(client, cine):
    native = client.retrieve_instance_frames(
        *uids(cine), [3, 1], (("application/octet-stream", uid.ExplicitVRLittleEndian),)
    )
    assert native == [CINE[2].tobytes(), CINE[0].tobytes()]
    (stored,) = client.retrieve_instance_frames(*uids(cine), [2], ("image/jls",))
    assert stored == pydicom.encaps.get_frame(cine.PixelData, 1, number_of_frames=3)


def test_metadata_links_to_bulk_data_also_inside_sequences(api, client):
    document = bytes(range(256)) * 10
    dataset = image(ContentSequence=[item(), item(EncapsulatedDocument=document)])
    store(api.archive, dataset)
    (model,) = client.retrieve_study_metadata(dataset.StudyInstanceUID)
    nested = model["0040A730"]["Value"][1]["00420011"]["BulkDataURI"]
    assert client.retrieve_bulkdata(nested) == [document]
    assert client.retrieve_bulkdata(model["7FE00010"]["BulkDataURI"]) == [dataset.PixelData]


def test_a_rendered_frame_is_its_stored_pixels_through_the_window(api, client, cine):
    data = client.retrieve_instance_frames_rendered(
        *uids(cine), [2], ("image/png",), {"window": "500,800,linear"}
    )
    assert (
        np.abs(np.asarray(Image.open(io.BytesIO(data)))[..., 0] - linear_window(CINE[1], 500, 800)).max() <= 1
    )
    for path, size in (
        ("/rendered?viewport=32,32", (32, 24)),
        ("/thumbnail", (128, 96)),
        ("/rendered?viewport=40,40,8,8,20,10", (40, 20)),
    ):
        picture = Image.open(io.BytesIO(requests.get(url_of(api, cine) + path).content))
        assert (picture.format, picture.size) == ("JPEG", size)
    whole = requests.get(f"{api.url}/dicomweb/studies/{cine.StudyInstanceUID}/rendered")
    assert whole.content.count(b"Content-Type: image/jpeg") == 3


def test_a_study_comes_as_a_zip_by_either_route_and_goes_back_in(api, cine):
    wado = requests.get(
        f"{api.url}/dicomweb/studies/{cine.StudyInstanceUID}", headers={"Accept": "application/zip"}
    )
    export = api.request("GET", f"/studies/{cine.StudyInstanceUID}/export")
    for response in (wado, export):
        assert zipfile.ZipFile(io.BytesIO(response.content)).read(
            "DICOM/ST000001/SE000001/IM000001"
        ) == encoded(cine)
    api.call("DELETE", f"/studies/{cine.StudyInstanceUID}")
    report = api.request("POST", "/import", data=export.content).json()
    assert (report["stored"], report["failed"], report["studies"]) == (1, [], [cine.StudyInstanceUID])


@pytest.mark.parametrize(
    ("path", "accept", "status"),
    [
        ("/frames/4", "*/*", 404),
        ("/frames/0", "*/*", 400),
        ("/frames/1", 'multipart/related; type="image/jp2"', 406),
        ("", f'multipart/related; type="application/dicom"; transfer-syntax={uid.JPEG2000}', 406),
        ("/metadata", 'multipart/related; type="application/dicom+xml"', 406),
        ("/bulk/00100011", "*/*", 404),
        ("/rendered?window=wide", "*/*", 400),
        ("/rendered?viewport=0,0", "*/*", 400),
        ("9", "*/*", 404),
    ],
)
def test_what_cannot_be_retrieved_says_why(api, cine, path, accept, status):
    response = requests.get(url_of(api, cine) + path, headers={"Accept": accept})
    assert (response.status_code, response.json()["status"]) == (status, status)


def test_a_search_warns_of_what_it_ignored_and_refuses_what_it_does_not_know(api, cine):
    response = requests.get(f"{api.url}/dicomweb/studies?Occupation=x&fuzzymatching=true&limit=1")
    assert (
        "Occupation is not matched" in response.headers["Warning"]
        and "fuzzymatching" in response.headers["Warning"]
    )
    assert [
        requests.get(f"{api.url}/dicomweb/studies?{query}").status_code for query in ("Nme=x", "limit=-1")
    ] == [400, 400]


def test_a_store_says_what_became_of_each_part(api):
    good, elsewhere = image(), image()
    response = stow(
        api, [encoded(good), encoded(good)[:-3], encoded(elsewhere)], f"/studies/{good.StudyInstanceUID}"
    )
    receipt = pydicom.Dataset.from_json(response.json())
    assert response.status_code == 202
    assert [one.ReferencedSOPInstanceUID for one in receipt.ReferencedSOPSequence] == [good.SOPInstanceUID]
    assert [(one.ReferencedSOPInstanceUID, one.FailureReason) for one in receipt.FailedSOPSequence] == [
        (elsewhere.SOPInstanceUID, 0xA900)
    ]
    assert [one.FailureReason for one in receipt.OtherFailuresSequence] == [0xC000]
    assert stow(api, [b"not DICOM"]).status_code == 409


def test_a_truncated_body_keeps_only_the_parts_that_ended(api):
    first, second = series(2)
    assert stow(api, [encoded(first)], cut=20).status_code == 400
    assert stow(api, [encoded(first), encoded(second)], cut=20).status_code == 202
    assert [one.uid for one in api.archive.instances_of(first.StudyInstanceUID)] == [first.SOPInstanceUID]
    assert requests.post(f"{api.url}/dicomweb/studies", encoded(first)).status_code == 415


def test_an_uploader_that_vanishes_leaves_nothing(api):
    data = api.running.settings.data
    head = "POST /dicomweb/studies HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999\r\n"
    head += "Content-Type: multipart/related; boundary=b\r\n\r\n--b\r\n\r\n"
    with socket.create_connection(("127.0.0.1", api.running.settings.http.port)) as connection:
        connection.sendall(head.encode() + encoded(image()))
        until(lambda: list(data.rglob("*.part")))
    until(lambda: not list(data.rglob("*.part")))
