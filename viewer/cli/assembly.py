"""From settings to a node."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from dicom_node.node import Node
from dicom_node.transfers.routing import Router
from storage.archive import Archive
from viewer.cli.settings import Settings

if TYPE_CHECKING:
    from viewer.api.services import Services


@contextmanager
def open_node(settings: Settings) -> Iterator[Node]:
    with closing(
        Archive(settings.data, settings.storage, [Router(settings.routes, settings.peers)])
    ) as archive:
        yield Node(archive, settings.dicom, settings.peers, settings.jobs, settings.retention)


@contextmanager
def offline_services(settings: Settings) -> Iterator["Services"]:
    from viewer.api.services import Services

    with (
        open_node(settings) as node,
        closing(Services(node, settings.http, settings.render, lambda: None)) as services,
    ):
        yield services
