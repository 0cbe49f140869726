"""The kinds of failure. The edges map each to a DIMSE status, an HTTP status or an exit code.

A message names the cause and, where there is one, the remedy. Messages reach the logs, so they
may cite UIDs but never a patient's name.
"""


class VoxportError(Exception):
    """A failure that a user can be told about."""

    code = "error"


class InvalidInputError(VoxportError):
    code = "invalid-input"


class UnreadableDicomError(InvalidInputError):
    code = "unreadable-dicom"


class NotDicomError(UnreadableDicomError):
    code = "not-dicom"


class MissingUidError(UnreadableDicomError):
    pass


class UndecodablePixelsError(InvalidInputError):
    code = "undecodable-pixels"


class TooLargeError(VoxportError):
    code = "too-large"


class NotFoundError(VoxportError):
    code = "not-found"


class ForbiddenError(VoxportError):
    code = "forbidden"


class TooFastError(VoxportError):
    code = "too-many-requests"


class ConflictError(VoxportError):
    """The request clashes with the present state."""

    code = "conflict"


class UnavailableError(VoxportError):
    """Something that we depend on is missing or down. The same request may work later."""

    code = "unavailable"


class StorageFullError(UnavailableError):
    code = "storage-full"


class DamagedFileError(VoxportError):
    """A stored file is missing or is not what the index says it is."""

    code = "damaged-file"


class NewerFormatError(VoxportError):
    code = "newer-format"


class SettingsError(VoxportError):
    code = "invalid-settings"
