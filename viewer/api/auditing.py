"""Puts requests in the audit trail: who asked, what kind of deed it was, and which studies it touched."""

import asyncio
import ipaddress
from contextlib import suppress
from typing import Any

from aiohttp import web
from pydantic import BaseModel

from storage.archive.trail import Actor
from storage.errors import NotFoundError, VoxportError
from storage.index.audit import Action
from viewer.api.access import CALLER, Caller
from viewer.api.services import SERVICES, Services

TOUCHED: web.RequestKey[list[str]] = web.RequestKey("touched")
"""The studies that a handler found out about only as it worked."""
READING: tuple[Action, ...] = ("view", "query", "retrieve", "export")
_SHOWN_KEYS = {"patient_id", "accession_number", "uid", "PatientID", "AccessionNumber", "StudyInstanceUID"}

Subject = tuple[str, str]
"""A kind of thing that belongs to a study, and its id."""


def address_of(request: web.Request) -> str:
    """The nearest that is not a trusted proxy's."""
    proxies = request.app[SERVICES].http.trusted_proxies
    hops = [*",".join(request.headers.getall("X-Forwarded-For", ())).split(","), request.remote or ""]
    address = hops[-1]
    with suppress(ValueError):
        for hop in reversed(hops):
            address = str(parsed := ipaddress.ip_address(hop.strip()))
            if not any(parsed in network for network in proxies):
                break
    return address


def actor_of(request: web.Request) -> Actor:
    caller: Caller = request.get(CALLER, Caller())
    name = caller.account.label if caller.account else "anonymous"
    if (
        caller.seat
        and not caller.account
        and (member := caller.seat.room.state.members.get(caller.seat.member))
    ):
        name = f"{member.name} (guest {caller.seat.member[:8]})"
    return Actor(name, address_of(request))


def subjects_of(path: str, given: dict[str, Any]) -> frozenset[Subject]:
    body, kind = given.get("body"), path.removeprefix("/api/v1").removeprefix("/dicomweb").split("/")[1]
    found = {(kind, given[name]) for name in ("uid", "study", "id", "room") if f"{kind}/{{{name}}}" in path}
    found |= {("studies", study)} if (study := getattr(body, "study", None)) else set()
    scenes = (getattr(body, "scene", body), *getattr(body, "through", ()))
    return frozenset(
        found
        | {
            ("volumes", layer.volume)
            for one in scenes
            for layer in getattr(one, "layers", ())
            if hasattr(layer, "volume")
        }
    )


def detail_of(request: web.Request, action: Action, path: str, body: object) -> str:
    """Of a search, the keys, but the values only of IDs: a trail that is sent on holds no names."""
    if action == "view":
        return ""
    keys = dict(request.query) | (
        body.model_dump(exclude_defaults=True) if action == "query" and isinstance(body, BaseModel) else {}
    )
    shown = [
        f"{key}={value}" if key in _SHOWN_KEYS else key[:32]
        for key, value in keys.items()
        if key not in ("limit", "offset")
    ]
    names = [
        str(value) for value in (request.match_info.get("name"), getattr(body, "send_to", None)) if value
    ]
    names += [body.name] if path.endswith(("/users", "/tokens")) and hasattr(body, "name") else []
    return " ".join([request.method, path, *names, *shown])


async def record(request: web.Request, action: Action, subjects: frozenset[Subject], detail: str) -> None:
    services, actor = request.app[SERVICES], actor_of(request)
    key = (action, actor, subjects, detail)

    def write() -> None:
        studies = [*filter(None, (_study_of(services, *one) for one in subjects)), *request.get(TOUCHED, ())]
        if studies or action != "view":
            services.archive.trail.note(action, actor, studies or [""], detail)

    if action not in ("view", "query") or key not in services.audited:  # Spares a hover a trip to a thread.
        await asyncio.to_thread(write)
        services.audited[key] = True


async def record_refusal(request: web.Request, reason: str) -> None:
    services, resource = request.app[SERVICES], request.match_info.route.resource
    path = resource.canonical if resource else "/"

    def write() -> None:
        with suppress(VoxportError):  # The refusal stands, even if the index is away.
            found = [_study_of(services, *one) for one in subjects_of(path, dict(request.match_info))]
            detail = f"{request.method} {path}: {reason}"
            services.archive.trail.note("access", actor_of(request), found or [""], detail, refused=True)

    await asyncio.to_thread(write)


def _study_of(services: Services, kind: str, key: str) -> str:
    with suppress(NotFoundError), services.archive.index.read() as index:
        if kind == "studies":
            return (
                key
                if (len(key) <= 64 and set(key) <= set("0123456789."))
                or index.audit.patient_of(key) is not None
                else ""
            )
        if kind in ("series", "volumes"):
            series = (
                index.catalog.series(uid=key)
                if kind == "series"
                else index.catalog.series(handle=key.partition("-")[0])
            )
            return series.study_uid if series else ""
        if kind == "conflicts":
            return next((one.study_uid for one in index.conflicts.find(id=key)), "")
        if kind == "rooms":
            return services.rooms.get(key).study
    return ""
