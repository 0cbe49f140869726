"""The DICOM network roles: receiving, answering and sending."""
