"""QIDO-RS (PS3.18 10.6), on the same matcher as C-FIND."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pydicom.datadict import keyword_for_tag, tag_for_keyword

from dicom_node.dicomweb.urls import path_of
from storage.archive import Archive
from storage.dicom.attributes import UNIQUE_KEYS, Attributes, Level
from storage.dicom.fields import tag_and_vr
from storage.dicom.json_model import Json, from_attributes
from storage.dicom.values import UTF_8
from storage.errors import InvalidInputError
from storage.index.matching import is_universal
from storage.index.query import Query, own_keys, supported_keys

MAX_RESULTS = 10_000
_FLAGS = ("fuzzymatching", "emptyvaluematching", "multiplevaluematching", "accept", "charset")


@dataclass(frozen=True)
class Answer:
    matches: list[Json]
    warnings: list[str]


def search(
    archive: Archive, level: Level, within: Attributes, parameters: Iterable[tuple[str, str]], root: str
) -> Answer:
    """`within` holds the UIDs in the path, and `root` is the service's URL."""
    keys: dict[str, str] = {}
    supported, included, paging, warnings = supported_keys(level), set(), {}, []
    for name, value in parameters:
        if name in ("limit", "offset"):
            if not (value.isdecimal() and len(value) < 10):
                raise InvalidInputError(f"{name} must be a whole number")
            paging[name] = int(value)
        elif name == "includefield":
            included |= (
                set(supported) if value == "all" else {_keyword(one) for one in value.split(",") if one}
            )
        elif name == "fuzzymatching" and value.lower() == "true":
            warnings.append(
                "The fuzzymatching parameter is not supported. Only literal matching has been performed."
            )
        elif name in _FLAGS:
            continue
        elif (keyword := _keyword(name)) in supported:
            # A comma separates UIDs and codes. In other text it is only a comma.
            value = value.replace(",", "\\") if tag_and_vr(keyword)[1] in ("UI", "CS") else value
            keys[keyword] = f"{keys[keyword]}\\{value}" if keyword in keys else value
        elif not is_universal(value):
            warnings.append(
                f"{keyword or 'A private or nested attribute'} is not matched at this level, and was ignored."
            )
    # A level that the path does not fix is returned too (10.6.3.3).
    levels = [one for one in level.path[1:] if UNIQUE_KEYS[one] not in within]
    usual = [keyword for one in levels for keyword in own_keys(one)]
    usual += [
        key for key in own_keys(Level.PATIENT) if Level.STUDY in levels and not key.startswith("NumberOf")
    ]
    returning = tuple({*usual, *within, *keys, *included} & set(supported))
    limit = min(paging.get("limit", MAX_RESULTS), MAX_RESULTS)
    found = archive.find(
        Query(level, {**keys, **within}, returning, limit + 1, paging.get("offset", 0), True)
    )
    if len(found) > limit:
        warnings.append("There are additional results that can be requested.")
    return Answer([_model(match, level, root) for match in found[:limit]], list(dict.fromkeys(warnings)))


def _keyword(name: str) -> str:
    """Empty for a private or nested attribute."""
    parts = name.strip().split(".")
    for part in parts:
        if not (re.fullmatch("[0-9A-Fa-f]{8}", part) or tag_for_keyword(part)):
            raise InvalidInputError(f"{part[:80]!r} is neither a DICOM keyword, a tag nor a search parameter")
    if len(parts) > 1:
        return ""
    return parts[0] if tag_for_keyword(parts[0]) else keyword_for_tag(int(parts[0], 16))


def _model(match: dict[str, str], level: Level, root: str) -> Json:
    url = root + path_of(*(match[UNIQUE_KEYS[one]] for one in level.path[1:]))
    return from_attributes(
        match | {"SpecificCharacterSet": UTF_8, "InstanceAvailability": "ONLINE", "RetrieveURL": url}
    )
