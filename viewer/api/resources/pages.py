"""The browser client's files. They hold no patient data, so they need no credentials."""

from functools import cache
from pathlib import Path

from aiohttp import web

from storage.errors import NotFoundError
from viewer.api.routing import Routes

routes = Routes("")

_ROOT = Path(__file__).parents[2] / "web"
_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript", ".svg": "image/svg+xml"}


@routes.add("GET /", None, produces=["text/html"])
async def get_worklist() -> web.FileResponse:
    """The list of studies."""
    return _file("worklist.html")


@routes.add("GET /studies/{uid}", None, produces=["text/html"])
async def get_reading_page() -> web.FileResponse:
    """The page on which a study is read."""
    return _file("reading.html")


@routes.add("GET /rooms/{room}", None, produces=["text/html"])
async def get_room_page() -> web.FileResponse:
    """The page on which a study is read together."""
    return _file("reading.html")


@routes.add("GET /static/{name:.+}", None, produces=list(_TYPES.values()))
async def get_static(name: str) -> web.FileResponse:
    """A script, style sheet or icon."""
    return _file(name)


@cache
def _files() -> dict[str, Path]:
    return {path.relative_to(_ROOT).as_posix(): path for path in _ROOT.rglob("*") if path.suffix in _TYPES}


def _file(name: str) -> web.FileResponse:
    if (path := _files().get(name)) is None:
        raise NotFoundError(f"there is no file {name!r}")
    return web.FileResponse(
        path, headers={"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
    )
