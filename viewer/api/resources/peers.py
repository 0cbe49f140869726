"""The systems named in the settings. No request can make the node call any other."""

import time

from aiohttp import web
from pydantic import BaseModel

from dicom_node.dimse.requestor import echo
from dicom_node.settings import peer_named
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services
from viewer.api.tokens import Role

routes = Routes()


class PeerSummary(BaseModel):
    name: str
    address: str
    callable: bool


class Echo(BaseModel):
    ok: bool = True
    milliseconds: float


@routes.add("GET /peers", Role.READER)
async def list_peers(services: Services, request: web.Request, query: Paging) -> Page[PeerSummary]:
    """The configured peers. One that has no port only calls us, so it is not `callable`."""
    peers = [
        PeerSummary(name=name, address=peer.address, callable=peer.port is not None)
        for name, peer in services.node.peers.items()
    ]
    return page(request, query, peers[query.offset :])


@routes.add("POST /peers/{name}/echo", Role.READER)
async def echo_peer(services: Services, name: str) -> Echo:
    """Checks that a peer answers. 502 with the cause if it does not."""
    peer, started = peer_named(services.node.peers, name), time.perf_counter()
    await services.network.run(lambda: echo(services.node.dicom, peer))
    return Echo(milliseconds=round((time.perf_counter() - started) * 1000, 1))
