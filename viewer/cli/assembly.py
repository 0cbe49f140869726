"""From settings to a node."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from dicom_node.node import Node
from dicom_node.transfers.routing import Router
from storage.archive import Archive
from viewer.cli.settings import Settings


@contextmanager
def open_node(settings: Settings) -> Iterator[Node]:
    with closing(
        Archive(settings.data, settings.storage, [Router(settings.routes, settings.peers)])
    ) as archive:
        yield Node(archive, settings.dicom, settings.peers, settings.jobs, settings.retention)
