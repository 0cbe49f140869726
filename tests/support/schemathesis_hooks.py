import schemathesis


@schemathesis.serializer("application/dicom", "application/zip", "multipart/related")
def as_it_is(_context, value):
    return getattr(value, "data", None) or str(value).encode("utf-8", "replace")
