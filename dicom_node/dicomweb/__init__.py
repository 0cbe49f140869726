"""DICOM over HTTP (PS3.18): QIDO-RS, WADO-RS and STOW-RS, as server and as client."""
