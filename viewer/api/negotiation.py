"""Picks a media type by a request's Accept header."""

from collections.abc import Sequence

from aiohttp import web

from dicom_node.dicomweb.media import MediaType, NotAcceptableError, parse_accept


def accepted(request: web.Request) -> list[MediaType]:
    """The `accept` query parameter stands in where a link cannot set a header (PS3.18 8.3.3.1)."""
    return parse_accept(request.query.get("accept") or ",".join(request.headers.getall("Accept", ())))


def preferred(request: web.Request, offered: Sequence[str]) -> str:
    """Among equals, the first that is offered."""
    for wanted in accepted(request):
        for media_type in offered:
            if wanted.covers(media_type):
                return media_type
    raise NotAcceptableError(f"Accept must allow one of {', '.join(offered)}")
