"""Logging, without the libraries' messages that quote DICOM values and so could name a patient."""

import logging
import warnings


def configure_logging(level: str = "warning") -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    for ours in ("storage", "dicom_node", "viewer"):
        logging.getLogger(ours).setLevel(level.upper())
    # aiohttp's server log quotes the line of a malformed request, with its query.
    for library in ("pydicom", "pynetdicom", "highdicom", "aiohttp.server", "aiohttp.access"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", category=UserWarning)
