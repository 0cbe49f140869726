"""Puts the DICOM roles together around one archive."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from dicom_node.dimse.commands import Operation
from dicom_node.dimse.server import DicomServer, Service
from dicom_node.dimse.store import receive_instance
from dicom_node.settings import DicomSettings, JobSettings, Peers
from dicom_node.transfers.runner import Handler, JobRunner
from dicom_node.transfers.send import SEND, run_send
from storage.archive import Archive


@dataclass(frozen=True)
class Node:
    archive: Archive
    dicom: DicomSettings = field(default_factory=DicomSettings)
    peers: Peers = field(default_factory=dict)
    jobs: JobSettings = field(default_factory=JobSettings)

    @contextmanager
    def serving(self, listener: socket.socket) -> Iterator[None]:
        services: dict[int, Service] = {Operation.STORE: partial(receive_instance, self.archive)}
        server = DicomServer(listener, self.dicom, self.peers, services)
        server.start()
        try:
            yield
        finally:
            server.stop()

    @contextmanager
    def running_jobs(self, only: str = "") -> Iterator[None]:
        handlers: dict[str, Handler] = {SEND: partial(run_send, self.archive, self.dicom, self.peers)}
        runner = JobRunner(self.archive.index, self.jobs, handlers, only)
        runner.start()
        try:
            yield
        finally:
            runner.stop()
