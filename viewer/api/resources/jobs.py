"""Transfers, which run as durable jobs."""

from aiohttp import web

from dicom_node.transfers.queue import JobStatus
from storage.index.jobs import JobState
from viewer.api.accounts.roles import Role
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services

routes = Routes()


class JobSearch(Paging):
    state: JobState | None = None


@routes.add("GET /jobs", Role.READER)
def list_jobs(services: Services, request: web.Request, query: JobSearch) -> Page[JobStatus]:
    """Newest first."""
    return page(request, query, services.jobs.find(query.state, query.limit + 1, query.offset))


@routes.add("GET /jobs/{id}", Role.READER)
def get_job(services: Services, id: str) -> JobStatus:
    """One job, with its progress and the reason for any setback."""
    return services.jobs.get(id)


@routes.add("POST /jobs/{id}/cancel", Role.REPORTER)
def cancel_job(services: Services, id: str) -> JobStatus:
    """Stops a job, or gives up on one that failed. What was delivered stays delivered."""
    return services.jobs.cancel(id)


@routes.add("POST /jobs/{id}/retry", Role.REPORTER)
def retry_job(services: Services, id: str) -> JobStatus:
    """Tries again now, for the instances that are not done."""
    return services.jobs.retry(id)
