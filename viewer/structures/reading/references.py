"""What a SEG or an RTSTRUCT says about where it belongs."""

from dataclasses import dataclass

from storage.dicom.fields import Fields
from viewer.volume.model import Volume

Cited = tuple[str, int]
"""An instance, and one of its frames from zero."""


@dataclass(frozen=True)
class References:
    frames_of_reference: frozenset[str]
    instances: frozenset[str]
    written: str
    """Its date and time, for sorting."""

    def count_in(self, volume: Volume) -> int:
        return sum(frame.instance.uid in self.instances for frame in volume.frames)


def read_references(fields: Fields) -> References:
    spaces = {fields.text("FrameOfReferenceUID")}
    spaces |= {one.text("ReferencedFrameOfReferenceUID") for one in fields.items("StructureSetROISequence")}
    images = [
        *nested(fields, "ReferencedSeriesSequence", "ReferencedInstanceSequence"),
        *nested(fields, "SourceImageSequence"),
        *nested(fields, "ReferencedFrameOfReferenceSequence", *_RT_IMAGES),
    ] or [
        *nested(fields, "PerFrameFunctionalGroupsSequence", "DerivationImageSequence", "SourceImageSequence"),
        *nested(fields, "ROIContourSequence", "ContourSequence", "ContourImageSequence"),
    ]
    instances = frozenset(cited(one)[0] for one in images)
    return References(
        frozenset(spaces - {""}), instances, fields.text("ContentDate") + fields.text("ContentTime")
    )


def nested(fields: Fields, *path: str) -> list[Fields]:
    found = [fields]
    for keyword in path:
        found = [item for parent in found for item in parent.items(keyword)]
    return found


def cited(item: Fields) -> Cited:
    return item.text("ReferencedSOPInstanceUID"), item.integer("ReferencedFrameNumber", 1) - 1


def frame_numbers(volume: Volume) -> dict[Cited, int]:
    return {(frame.instance.uid, frame.index): number for number, frame in enumerate(volume.frames)}


_RT_IMAGES = ("RTReferencedStudySequence", "RTReferencedSeriesSequence", "ContourImageSequence")
