"""Marks as a Grayscale Softcopy Presentation State (PS3.3 A.33.1), and their images as Key Objects."""

from collections.abc import Sequence

import numpy as np
from highdicom import color, ko, pr
from pydicom import Dataset, uid
from pydicom.sr.codedict import codes
from pydicom.valuerep import format_number_as_ds

from storage.dicom.datasets import item_of
from viewer.annotations.model import Annotation
from viewer.results.identity import MANUFACTURER, new_instance
from viewer.results.report import coordinates
from viewer.scene.layers import Window
from viewer.volume.model import Frame

_STATE_SERIES, _KEY_SERIES = 9003, 9004


def build_state(frame: Frame, marks: Sequence[Annotation], window: Window) -> Dataset:
    """For one frame, since a state has a single rescale, and frames may each have their own."""
    state, pixels, info = (
        new_instance(uid.GrayscaleSoftcopyPresentationStateStorage, "PR", _STATE_SERIES),
        frame.image.pixels,
        frame.info,
    )
    image = item_of(
        ReferencedSOPClassUID=frame.instance.sop_class, ReferencedSOPInstanceUID=frame.instance.uid
    )
    if frame.image.frame_count > 1:
        image.ReferencedFrameNumber = frame.index + 1
    state.ReferencedSeriesSequence = [
        item_of(SeriesInstanceUID=frame.instance.series_uid, ReferencedImageSequence=[image])
    ]
    state.ContentLabel, state.ContentDescription, state.ContentCreatorName = "MARKS", "", ""
    state.PresentationLUTShape = "INVERSE" if frame.image.inverse else "IDENTITY"
    state.RescaleSlope, state.RescaleIntercept = map(format_number_as_ds, (info.slope, info.intercept))
    state.RescaleType = info.unit or "US"
    center, width = map(format_number_as_ds, (window.center, max(window.width, 1.0)))
    state.SoftcopyVOILUTSequence = [item_of(WindowCenter=center, WindowWidth=width)]
    tall, wide = info.spacing or (frame.image.aspect, 1)
    area = item_of(
        DisplayedAreaTopLeftHandCorner=[1, 1],
        DisplayedAreaBottomRightHandCorner=[pixels.columns, pixels.rows],
    )
    area.PresentationSizeMode, area.PresentationPixelAspectRatio = (
        "SCALE TO FIT",
        [round(10_000 * tall / wide), 10_000],
    )
    state.DisplayedAreaSelectionSequence = [area]
    state.GraphicLayerSequence = [
        pr.GraphicLayer(
            f"MARK{n}", n, display_color=color.CIELabColor.from_rgb(*bytes.fromhex(mark.color[1:]))
        )
        for n, mark in enumerate(marks, 1)
    ]
    state.GraphicAnnotationSequence = [_drawing(mark, f"MARK{n}") for n, mark in enumerate(marks, 1)]
    return state


def build_key_images(images: Sequence[Dataset]) -> Dataset:
    content = ko.KeyObjectSelection(codes.DCM.OfInterest, images)
    return ko.KeyObjectSelectionDocument(
        images, content, uid.generate_uid(None), _KEY_SERIES, uid.generate_uid(None), 1, MANUFACTURER
    )


def _drawing(mark: Annotation, layer: str) -> Dataset:
    points = coordinates(mark)
    shape = {"point": "POINT", "ellipse": "ELLIPSE"}.get(mark.kind, "POLYLINE")
    parts = np.split(points, 1 + (mark.kind == "bidirectional"))
    if mark.region and shape == "POLYLINE":
        parts = [np.vstack([points, points[:1]])]
    drawing = item_of(
        GraphicLayer=layer, GraphicObjectSequence=[pr.GraphicObject(shape, part, "PIXEL") for part in parts]
    )
    if mark.caption:
        text = "\r\n".join(mark.caption).replace(
            "×", "x"
        )  # DCMTK's checker takes its UTF-8 for a control code.
        anchor = points[-1 if mark.kind == "arrow" else 0].tolist()
        drawing.TextObjectSequence = [pr.TextObject(text, "PIXEL", anchor_point=tuple(anchor))]
    return drawing
