"""Finds the SEGs and RTSTRUCTs that lie on a volume."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from cachetools import LRUCache, cached
from pydicom import uid

from storage.dicom.attributes import is_same_patient
from storage.errors import DamagedFileError, InvalidInputError, NotFoundError
from storage.index.catalog import Instance
from viewer.structures.model import Structure
from viewer.structures.reading.references import References, read_references
from viewer.structures.reading.rtstruct import Refusal, read_contours
from viewer.structures.reading.seg import read_segments
from viewer.volume.catalog import Volumes
from viewer.volume.model import Volume

_LABEL_MAP = "1.2.840.10008.5.1.4.1.1.66.7"
_CLASSES = "\\".join((uid.SegmentationStorage, _LABEL_MAP, uid.RTStructureSetStorage))
_CACHE_BYTES = 512 << 20


@dataclass(frozen=True)
class Found:
    structures: tuple[Structure, ...] = ()
    refused: tuple[Refusal, ...] = ()

    @property
    def size(self) -> int:
        return min(sum(one.mask.bits.nbytes + 4096 for one in self.structures) + (1 << 20), _CACHE_BYTES)


class StoredStructures:
    def __init__(self, volumes: Volumes) -> None:
        self._volumes, self._archive = volumes, volumes.archive
        self._references = lru_cache(1024)(self._read_references)
        self._home = lru_cache(1024)(self._find_home)
        cache: LRUCache[object, Found] = LRUCache(_CACHE_BYTES, lambda found: found.size)
        self._read = cached(cache, condition=threading.Condition())(self._read_instance)

    def on(self, volume: Volume) -> Found:
        """In the order of their writing. Only the volume's own study can give refusals."""
        structures, refused = list[Structure](), list[Refusal]()
        for instance in self._candidates(volume):
            found = self._on(instance, volume)
            structures += found.structures
            refused += found.refused if instance.study_uid == volume.series.study_uid else ()
        return Found(tuple(structures), tuple(refused))

    def _candidates(self, volume: Volume) -> list[Instance]:
        """A planning system may file its contours in another study of the patient."""
        study = self._archive.study(volume.series.study_uid)
        keyword = "PatientID" if study["PatientID"].strip("*? ") else "StudyInstanceUID"
        found = [
            instance
            for instance in self._archive.instances({keyword: study[keyword], "SOPClassUID": _CLASSES})
            if instance.study_uid == volume.series.study_uid
            or is_same_patient(study, self._archive.study(instance.study_uid))
        ]
        return sorted(found, key=lambda instance: self._references(instance).written)

    def _on(self, instance: Instance, volume: Volume) -> Found:
        if home := self._home(instance, volume):
            return self._read(instance, home)
        reason = "it is in another frame of reference, and cites no image of this series"
        return Found(refused=(Refusal(instance.uid, "", reason),))

    def _find_home(self, instance: Instance, volume: Volume) -> Volume | None:
        """The volume that it was drawn on, so that it is read once, and alike for all in that space."""
        references = self._references(instance)
        if volume.frame_of_reference not in references.frames_of_reference:
            return volume if references.count_in(volume) else None
        others = self._volumes.of_study(volume.series.study_uid)
        alike = [one for one in others if one.frame_of_reference == volume.frame_of_reference]
        return max([volume, *alike], key=references.count_in)

    def _read_references(self, instance: Instance) -> References:
        try:
            with self._archive.fields(instance) as fields:
                return read_references(fields)
        except (InvalidInputError, DamagedFileError):
            return References(frozenset(), frozenset(), "")

    def _read_instance(self, instance: Instance, home: Volume) -> Found:
        try:
            if instance.sop_class != uid.RTStructureSetStorage:
                return Found(tuple(read_segments(self._archive, instance, home)))
            found = list(read_contours(self._archive, instance, home))
        except (InvalidInputError, NotFoundError) as error:
            return Found(refused=(Refusal(instance.uid, "", str(error)),))
        except (ValueError, ArithmeticError, np.linalg.LinAlgError):
            return Found(refused=(Refusal(instance.uid, "", "its geometry makes no sense"),))
        return Found(
            tuple(one for one in found if isinstance(one, Structure)),
            tuple(one for one in found if isinstance(one, Refusal)),
        )
