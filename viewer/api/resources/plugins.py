"""Processing plug-ins, and their runs."""

from aiohttp import web

from viewer.api.accounts.roles import Role
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services
from viewer.results.runs import Run, RunRequest
from viewer.structures.processing.protocol import PluginSummary

routes = Routes()


@routes.add("GET /plugins", Role.READER)
def list_plugins(services: Services, request: web.Request, query: Paging) -> Page[PluginSummary]:
    """Those that are installed, each with the schema of its parameters, or why it cannot be used."""
    engine = services.structures.engine
    return page(request, query, [engine.describe(name) for name in engine.names[query.offset :]])


@routes.add("POST /volumes/{id}/runs", Role.REPORTER, status=202)
async def start_run(services: Services, id: str, body: RunRequest) -> Run:
    """Starts a plug-in. Its structure or series fills as it goes."""
    return await services.editing.run(lambda: services.runs.start(services.volumes.get(id), body))


@routes.add("GET /runs/{id}", Role.READER)
def get_run(services: Services, id: str) -> Run:
    """Its progress, or why it failed."""
    return services.runs.get(id)


@routes.add("POST /runs/{id}/cancel", Role.REPORTER, status=202)
def cancel_run(services: Services, id: str) -> Run:
    """Stops it, and removes what it has made so far."""
    return services.runs.get(id, cancel=True)
