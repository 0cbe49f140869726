from tests.support.images import new_uid, series

CAMERA = {"direction": [0, 1, 0], "up": [0, 0, 1], "center": [0, 0, 0], "height": 50}


def test_priors_are_the_same_person_not_just_the_same_id(api):
    patient = new_uid()
    now, before = (api.add(series(PatientID=patient, StudyDate=day)) for day in ("20240101", "20230101"))
    api.add(series(PatientID=patient, PatientName="PHANTOM^ELSE"))
    assert [one["uid"] for one in api.call("GET", f"/studies/{now['study']}/priors")["items"]] == [
        before["study"]
    ]
    blank, _ = (api.add(series(PatientID="")) for _ in range(2))
    assert api.call("GET", f"/studies/{blank['study']}/priors")["items"] == []


def test_nothing_is_saved_under_the_wrong_study(api):
    own, other = (api.add(series(PatientID=new_uid())) for _ in range(2))
    sketch = {"name": "S", "volume": other["id"], "camera": CAMERA, "layers": [{"name": "L"}]}
    assert "another study" in api.problem("POST", f"/studies/{own['study']}/sketches", sketch)[1]
    bookmark = {"name": "B", "scenes": [{"layers": [{"volume": other["id"], "mode": "slice"}]}], "page": {}}
    assert "another patient" in api.problem("POST", f"/studies/{own['study']}/bookmarks", bookmark)[1]


def test_a_sketch_has_at_most_20_layers(api):
    volume = api.add(series())
    path, sketch = (
        f"/studies/{volume['study']}/sketches",
        {"name": "S", "volume": volume["id"], "camera": CAMERA},
    )
    assert len(api.call("POST", path, sketch | {"layers": [{"name": "L"}] * 20})["layers"]) == 20
    assert "20" in api.problem("POST", path, sketch | {"layers": [{"name": "L"}] * 21})[1]
