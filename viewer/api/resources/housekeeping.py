"""Importing, conflicts, the check and retention."""

from collections.abc import Iterator

from aiohttp import web
from pydantic import Field, RootModel

from dicom_node.transfers.queue import JobStatus, describe
from dicom_node.transfers.upkeep import CHECK
from storage.archive.deleting import RetentionReport, apply_retention
from storage.archive.importing import ImportReport, import_upload
from storage.archive.settling import ConflictSummary, Keep, find_conflict, list_conflicts, settle
from viewer.annotations.model import Data
from viewer.api.accounts.roles import Role
from viewer.api.auditing import TOUCHED, actor_of
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services
from viewer.api.streaming import body_chunks, send_stream

routes = Routes()


class Imported(RootModel[ImportReport]):
    pass


class Retained(RootModel[RetentionReport]):
    pass


class Settlement(Data):
    keep: Keep = Field(description="The other copy is deleted.")


class CheckRequest(Data):
    rebuild: bool = Field(False, description="Also index the files that the index lacks.")


class RetentionRequest(Data):
    dry_run: bool = False


@routes.add("POST /import", Role.REPORTER, audit="store", consumes=["application/zip", "application/dicom"])
async def import_file(services: Services, request: web.Request) -> Imported:
    """Imports one DICOM file, or a ZIP of any number. The answer lists what was skipped and why."""
    chunks = body_chunks(request)
    report = await services.uploads.run(lambda: import_upload(services.archive, chunks))
    request[TOUCHED] = report.studies
    return Imported(report)


@routes.add("GET /conflicts", Role.READER)
def get_conflicts(services: Services, request: web.Request, query: Paging) -> Page[ConflictSummary]:
    """Instances that are held apart, oldest first."""
    return page(request, query, list_conflicts(services.archive, query.limit + 1, query.offset))


@routes.add("GET /conflicts/{id}/file", Role.READER, audit="export", produces=["application/dicom"])
async def get_conflict_file(services: Services, request: web.Request, id: str) -> web.StreamResponse:
    """The held copy, to look at before settling."""

    def chunks() -> Iterator[bytes]:
        with services.archive.index.read() as index:
            key = find_conflict(index, id).file_key
        with services.archive.files.open(key) as file:
            yield from iter(lambda: file.read(1 << 20), b"")

    return await send_stream(request, "application/dicom", chunks())


@routes.add("POST /conflicts/{id}/settle", Role.ADMIN, audit="")
def settle_conflict(services: Services, request: web.Request, id: str, body: Settlement) -> None:
    """Keeps the current copy or the newcomer. 409 if keeping the newcomer would merge two patients."""
    settle(services.archive, id, body.keep, actor_of(request))


@routes.add("POST /check", Role.ADMIN, status=202)
def start_check(services: Services, body: CheckRequest) -> JobStatus:
    """Starts a job that verifies every file against its checksum."""
    with services.archive.index.write() as index:
        return describe(index, index.jobs.add(CHECK, "", {"rebuild": body.rebuild}))


@routes.add("POST /retention", Role.ADMIN)
def run_retention(services: Services, request: web.Request, body: RetentionRequest) -> Retained:
    """Applies the retention settings now, or with `dry_run` says what they would drop."""
    return Retained(
        apply_retention(
            services.archive, services.node.retention, dry_run=body.dry_run, actor=actor_of(request)
        )
    )
