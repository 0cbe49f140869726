"""DICOM encoding: headers, pixels and transfer syntaxes."""
