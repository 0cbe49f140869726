"""DICOM over TCP (PS3.7, PS3.8): transport, SCP and SCU."""
