"""Logging, without the libraries' messages that quote DICOM values and so could name a patient."""

import json
import logging
import warnings
from datetime import UTC, datetime


class _AsJson(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
        }
        return json.dumps(
            line | ({"exception": self.formatException(record.exc_info)} if record.exc_info else {})
        )


def configure_logging(level: str = "warning", form: str = "text") -> None:
    logging.basicConfig(level=logging.WARNING)
    text = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    logging.getLogger().handlers[0].setFormatter(_AsJson() if form == "json" else text)
    for ours in ("storage", "dicom_node", "viewer"):
        logging.getLogger(ours).setLevel(level.upper())
    # aiohttp's server log quotes the line of a malformed request, with its query.
    for library in (
        "pydicom",
        "pynetdicom",
        "highdicom",
        "aiohttp.server",
        "aiohttp.access",
        "sqlalchemy.pool",
    ):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", category=UserWarning)
