"""Reports that pass between two nodes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.images import series, store
from tests.support.nodes import serving
from viewer.results.findings import Findings
from viewer.scene.saved import Note


@pytest.fixture
def other(tmp_path):
    with serving(tmp_path) as second:
        yield second


def mark(api, volume, text):
    body = {"kind": "point", "volume": volume["id"], "points": [[1, 1, 1]], "text": text}
    return api.call("POST", f"/studies/{volume['study']}/annotations", body)


def relabel(api, annotation, text):
    api.call(
        "PUT", f"/studies/{annotation['study']}/annotations/{annotation['id']}", annotation | {"text": text}
    )


def marks(api, volume):
    return {one["text"]: one for one in api.call("GET", f"/studies/{volume['study']}/annotations")["items"]}


def report(source, volume, target):
    (made,) = source.call("POST", f"/studies/{volume['study']}/results", {})["instances"]
    (instance,) = source.archive.instances_of(volume["study"], instance=made["uid"])
    store(target.archive, b"".join(source.archive.file_chunks(instance, instance.transfer_syntax)))


def test_a_report_changes_only_what_it_went_on_from(api, other):
    volume = api.add(slices := series())
    other.add(slices)
    for text in ("edited", "deleted", "contested"):
        mark(api, volume, text)
    report(api, volume, other)
    ours, theirs = marks(api, volume), marks(other, volume)
    mark(api, volume, "only ours")
    relabel(api, ours["contested"], "our way")
    api.call("POST", f"/studies/{volume['study']}/results", {})
    relabel(other, theirs["edited"], "new words")
    relabel(other, theirs["contested"], "their way")
    other.call("DELETE", f"/studies/{volume['study']}/annotations/{theirs['deleted']['id']}")
    report(other, volume, api)
    assert set(marks(api, volume)) == {"new words", "our way", "their way", "only ours"}


def test_each_finding_is_restored_when_its_images_arrive(api, other):
    first = api.add(early := series())
    second = api.add(late := series(StudyInstanceUID=first["study"]))
    mark(api, first, "early")
    mark(api, second, "late")
    other.add(early)
    report(api, first, other)
    assert set(marks(other, first)) == {"early"}
    mark(other, first, "added")
    report(other, first, api)
    other.add(late)
    assert set(marks(other, first)) == set(marks(api, first)) == {"early", "late", "added"}


def test_a_written_report_outlives_a_deleted_series(api):
    kept = api.add(series())
    gone = api.add(series(StudyInstanceUID=kept["study"]))
    mark(api, gone, "lost")
    api.call("DELETE", f"/studies/{kept['study']}/series/{gone['series']}")
    assert api.request("GET", f"/studies/{kept['study']}/report").ok


words = st.text(st.characters(exclude_characters="[]", exclude_categories=["Cs"]), min_size=1, max_size=20)


@given(st.lists(st.tuples(words, st.uuids().map(lambda one: one.hex) | st.just("")), min_size=1))
def test_links_leave_the_words_as_they_were_written(pieces):
    text = "".join(f"[{words}](#{link})" if link else words for words, link in pieces)
    findings = Findings.model_construct(notes=[Note.model_construct(text=text)])
    assert findings.text == "".join(words for words, _ in pieces)
    assert [run for run in findings.runs() if run[1]] == [piece for piece in pieces if piece[1]]
