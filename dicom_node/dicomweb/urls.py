"""The paths of studies, series and instances (PS3.18 10.4.1)."""

from urllib.parse import quote

from storage.index.catalog import Instance


def path_of(*uids: str) -> str:
    """From the UIDs of a study, and optionally a series and an instance. Each stays one segment."""
    segments = (quote(uid, safe="") if uid.strip(".") else "%2E" * len(uid) for uid in uids)
    return "".join(
        f"/{kind}/{segment}"
        for kind, segment in zip(("studies", "series", "instances"), segments, strict=False)
    )


def instance_path(instance: Instance) -> str:
    return path_of(instance.study_uid, instance.series_uid, instance.uid)
