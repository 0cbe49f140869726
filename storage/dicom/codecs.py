"""imagecodecs as a pydicom decoder plugin. It leaves colour spaces and signs to pydicom."""

from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels.decoders.base import DecodeRunner

SYNTAXES = frozenset((*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes))


def is_available(transfer_syntax: str) -> bool:
    return transfer_syntax in SYNTAXES


def decode_frame(source: bytes, runner: DecodeRunner) -> bytes:
    shape = (runner.rows, runner.columns, runner.samples_per_pixel)
    # A codestream that is larger than its header says fails here, before it takes any memory.
    out: Any = bytearray(shape[0] * shape[1] * shape[2] * max(runner.bits_allocated // 8, 2))
    if runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        frame = imagecodecs.jpegls_decode(source, out=out)
    elif runner.transfer_syntax in uid.JPEG2000TransferSyntaxes:
        frame = imagecodecs.jpeg2k_decode(source, out=out)
        if runner.photometric_interpretation in ("YBR_RCT", "YBR_ICT"):
            runner.set_option("photometric_interpretation", "RGB")
    else:
        # The same space in and out turns off libjpeg's own conversion, which guesses.
        space = "YCbCr" if runner.samples_per_pixel == 3 else None
        space = "RGB" if space and runner.photometric_interpretation == "RGB" else space
        frame = imagecodecs.jpeg8_decode(source, colorspace=space, outcolorspace=space, out=out)
    if frame.shape == (3, *shape[:2]) and frame.shape != shape:
        frame = np.moveaxis(frame, 0, -1)
    if frame.shape not in (shape, shape[:2]) or frame.size != np.prod(shape):
        raise ValueError(f"the codestream is {frame.shape} where the header says {shape}")
    runner.set_option("planar_configuration", 0)
    runner.set_option("bits_allocated", frame.itemsize * 8)
    return frame.tobytes()
