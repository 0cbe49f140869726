"""Keeps a patient's identity from guests: in fields by leaving them out, and in free text by finding it."""

import re
import zlib
from typing import Any

from storage.archive.deidentifying import may_show_identity
from storage.dicom.attributes import Attributes
from viewer.volume.model import Volume

_WITHHELD = "[withheld]"
_FREE_TEXT = {
    "name",
    "text",
    "title",
    "detail",
    "reason",
    "warnings",
    "category",
    "type",
    "meaning",
    "author",
}
_BLANKED = {"description", "measured_on", "series", "instance", "source"}
_UID = r"\d+(?:\.\d+){4,}|\b2\.25\.\d+"


class Veil:
    def __init__(self, study: Attributes, alias: str) -> None:
        """`alias` stands for the study's UID."""
        names = re.split(r"[\^=\s,]+", study["PatientName"])
        numbers = (study.get(keyword, "") for keyword in ("PatientID", "AccessionNumber", "PatientBirthDate"))
        born = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", study["PatientBirthDate"])
        dates = (
            [r"\W".join(f"0?{int(born[n])}" for n in order) for order in ((1, 2, 3), (3, 2, 1), (2, 3, 1))]
            if born
            else []
        )
        words = sorted((word for word in (*names, *numbers) if len(word) > 1), key=len, reverse=True)
        # Only Latin letters and digits end a word here, since many scripts put no space around a name.
        choices = "|".join([*map(re.escape, words), *dates]) or "$^"
        self._pattern = re.compile(rf"{_UID}|(?<![a-z0-9])(?:{choices})(?![a-z0-9])", re.IGNORECASE)
        self._alias = alias

    def text(self, text: str) -> str:
        return self._pattern.sub(_WITHHELD, text) if text else text

    def json(self, value: Any, key: str = "") -> Any:
        """Any answer, by the names of its fields."""
        if key == "image":
            return None
        if isinstance(value, dict):
            return {name: self.json(one, name) for name, one in value.items()}
        if isinstance(value, list):
            return [self.json(one, key) for one in value]
        if not isinstance(value, str) or not value:
            return value
        if key in ("study", "frame_of_reference"):
            return self._alias if key == "study" else _short(value)
        return "" if key in _BLANKED else self.text(value) if key in _FREE_TEXT else value


def shows_identity(volume: Volume) -> bool:
    return any(may_show_identity(frame.instance) for frame in volume.frames)


def _short(uid: str) -> str:
    """Enough to tell a study's few frames of reference apart, and too little to look one up."""
    return f"space {zlib.crc32(uid.encode()) % 10_000}"
