"""TLS contexts from the settings: version 1.2 or later, as the BCP 195 profile asks (PS3.15 B.12)."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dicom_node.settings import Certified, DicomSettings
from storage.errors import SettingsError


def server_context(settings: Certified) -> ssl.SSLContext | None:
    if not settings.tls_certificate:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    with _explained(settings):
        context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
        if isinstance(settings, DicomSettings) and settings.tls_verify_clients:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(settings.tls_ca)
    return context


def client_context(settings: DicomSettings) -> ssl.SSLContext:
    """It trusts `tls_ca`, or else the system's authorities, and shows our certificate if asked."""
    with _explained(settings):
        context = ssl.create_default_context(cafile=settings.tls_ca)
        if settings.tls_certificate:
            context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
    return context


def cause_of(error: OSError) -> str:
    reason = getattr(error, "verify_message", None) or getattr(error, "reason", None) or error.strerror
    return str(reason or "it timed out").lower().replace("_", " ").rstrip(".")


@contextmanager
def _explained(settings: Certified) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        files = ", ".join(
            str(path) for name, path in settings if name.startswith("tls_") and isinstance(path, Path)
        )
        raise SettingsError(
            f"cannot use the TLS files {files}: {cause_of(error)}; they must be readable PEM, and the key "
            "must be the certificate's, with no passphrase"
        ) from error
