import re
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid

from storage.archive import Archive
from storage.dicom.attributes import Level
from storage.errors import InvalidInputError, TooLargeError
from storage.index.query import Query, matches
from tests.support.images import image, store

# By accession number: name, date, time and description.
STUDIES = {
    "german": ("MÜLLER^JÜRGEN", "20240228", "235500", "100% sure"),
    "russian": ("ФАНТОМ^ТЕСТ", "20240229", "000500", "100 is sure"),
    "japanese": ("Fantomu^Tesuto=模型^試験=もけい^しけん", "20240229", "083015.25", "a_b"),
    "korean": ("팬텀^시험", "20240301", "0900", "a-b"),
    "greek": ("ΟΜΟΙΩΜΑΣ", "", "", "[a]"),
}


@pytest.fixture(scope="module")
def filled(tmp_path_factory, new_places):
    with closing(Archive(tmp_path_factory.mktemp("matching"), places=new_places())) as archive:
        for number, (accession, (name, date, time, text)) in enumerate(STUDIES.items()):
            study = {"StudyInstanceUID": f"2.25.{number}", "AccessionNumber": accession, "PatientName": name}
            study |= {"StudyDate": date, "StudyTime": time, "StudyDescription": text}
            store(archive, image(**study, Modality="CT" if number < 2 else "US", SeriesNumber="007"))
            if accession == "korean":
                store(archive, image(**study, Modality="MR", SOPClassUID=uid.MRImageStorage))
        yield archive


def found(archive, level=Level.STUDY, combine=False, **keys):
    return {row["AccessionNumber"] for row in archive.find(Query(level, keys, combine_date_time=combine))}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"PatientName": "müller*"}, "german"),
        ({"PatientName": "mu\u0308ller^j?rgen"}, "german"),
        ({"PatientName": "MÜLLER"}, ""),
        ({"PatientName": "müller^jürgen^^^"}, "german"),
        ({"PatientName": "фантом^*"}, "russian"),
        ({"PatientName": "模型*"}, "japanese"),
        ({"PatientName": "*しけん"}, "japanese"),
        ({"PatientName": "fantomu*=模型*"}, "japanese"),
        ({"PatientName": "=fantomu*"}, ""),
        ({"PatientName": "?텀*"}, "korean"),
        ({"PatientName": "ομοιωμας^*"}, "greek"),
        ({"StudyDescription": "100%*"}, "german"),
        ({"StudyDescription": "a_*"}, "japanese"),
        ({"StudyDescription": "a?b"}, "japanese korean"),
        ({"StudyDescription": "[a]*"}, "greek"),
        ({"StudyDescription": "A*"}, ""),
        ({"StudyDescription": "' OR '1'='1"}, ""),
        ({"ModalitiesInStudy": "CT\\MR"}, "german russian korean"),
        ({"SOPClassesInStudy": f"1.2\\{uid.MRImageStorage}"}, "korean"),
        ({"StudyInstanceUID": "2.25.0\\2.25.3"}, "german korean"),
        ({"StudyDate": "20240229"}, "russian japanese"),
        ({"StudyDate": "20240229-"}, "russian japanese korean"),
        ({"StudyDate": "-20240229"}, "german russian japanese"),
        ({"StudyDate": "2024-02-28-2024-02-28"}, "german"),
        ({"StudyDate": "*"}, " ".join(STUDIES)),
        ({"StudyDate": '""'}, "greek"),
        ({"StudyTime": "08"}, "japanese"),
        ({"StudyTime": "2355"}, "german"),
        ({"StudyTime": "-083015"}, "russian japanese"),
        ({"StudyTime": "0830-09"}, "japanese korean"),
        ({"StudyTime": "2350-0010"}, "german russian"),
        ({"StudyDate": "20240229-20240301", "StudyTime": "2350-0900"}, "korean"),
        ({"StudyDate": "20240228-20240301", "StudyTime": "08-09"}, "japanese korean"),
        ({"NumberOfStudyRelatedSeries": "2"}, "korean"),
    ],
    ids=str,
)
def test_study_keys_match_as_the_standard_says(filled, keys, expected):
    assert found(filled, **keys) == set(expected.split())


def test_a_date_and_a_time_can_be_read_as_one_period(filled):
    assert found(filled, combine=True, StudyDate="20240228-20240301", StudyTime="08-09") == set(STUDIES) - {
        "greek"
    }


def test_numbers_match_by_value_and_lower_levels_match_upper_keys(filled):
    assert found(filled, Level.SERIES, SeriesNumber="+7", PatientName="팬*") == {"korean"}


def test_computed_keys_are_returned(filled):
    study = filled.study("2.25.3")
    assert (study["ModalitiesInStudy"], study["NumberOfStudyRelatedInstances"]) == ("MR\\US", "2")
    assert study["SOPClassesInStudy"] == f"{uid.CTImageStorage}\\{uid.MRImageStorage}"


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"StudyDate": "29/02/2024"}, InvalidInputError),
        ({"StudyTime": "25"}, InvalidInputError),
        ({"PatientName": "*a" * 1000}, TooLargeError),
        ({"StudyInstanceUID": "1\\" * 20_000}, TooLargeError),
    ],
    ids=["date", "time", "long", "many"],
)
def test_a_key_that_cannot_be_matched_is_refused_by_name(filled, keys, error):
    with pytest.raises(error, match=next(iter(keys))):
        found(filled, **keys)


@given(st.text("ab%_[é*?", min_size=1, max_size=6), st.text("ab%_[éÉ", max_size=5))
def test_wildcards_agree_with_a_regular_expression(filled, pattern, value):
    expression = "".join({"*": ".*", "?": "."}.get(letter, re.escape(letter)) for letter in pattern)
    with filled.index.read() as index:
        for keyword, flags in (("StudyDescription", 0), ("PatientName", re.IGNORECASE)):
            expected = bool(re.fullmatch(expression, value, flags))
            assert matches(index.connection, {keyword: pattern}, {keyword: value}) == expected


@given(st.times(), st.times(), st.times(), st.sampled_from([2, 4, 6]))
def test_time_ranges_agree_with_the_clock(filled, first, last, value, digits):
    start, end, moment = (f"{time:%H%M%S}" for time in (first, last, value))
    low, high, at = start[:digits], end[:digits], moment[:digits]
    with filled.index.read() as index:
        matched = matches(index.connection, {"StudyTime": f"{low}-{high}"}, {"StudyTime": moment})
    assert matched == (low <= at <= high if low <= high else at >= low or at <= high)
