"""Ingest with the index in PostgreSQL, beside Orthanc's plugin on one server. Files go to a folder."""

from pathlib import Path

from benchmarks.measuring import chest_ct, voxport_node
from benchmarks.network import compare_ingest
from tests.support import peers
from tests.support.backends import as_settings, running_postgres

_PLUGIN = Path("/usr/share/orthanc/plugins/libOrthancPostgreSQLIndex.so")


def run(scratch: Path) -> None:
    if not _PLUGIN.exists():
        raise SystemExit("This part needs Orthanc's PostgreSQL plugin: apt-get install orthanc-postgresql")
    with running_postgres() as server:
        theirs = {"EnableIndex": True, "EnableStorage": False, "ConnectionUri": server.database()["url"]}
        with (
            voxport_node(scratch / "node", as_settings({"index": server.database()})) as node,
            peers.orthanc(scratch / "orthanc", Plugins=[str(_PLUGIN)], PostgreSQL=theirs) as orthanc,
        ):
            assert orthanc.call("GET", "/system")["DatabaseBackendPlugin"]
            compare_ingest((node.dicom_port, orthanc.dicom_port), chest_ct(scratch), scratch)
