"""Measurements as CSV."""

import csv
import io
from collections.abc import Sequence

from viewer.annotations.model import Annotation


def measurements_csv(annotations: Sequence[Annotation]) -> bytes:
    """A row for each value, or for a mark that has none. The byte-order mark tells Excel that it is UTF-8."""
    writer = csv.writer(text := io.StringIO())
    writer.writerow(
        ("annotation", "kind", "label", "measurement", "value", "unit", "series", "series_uid", "x", "y", "z")
    )
    for number, mark in enumerate(annotations, 1):
        values: list[tuple[object, ...]] = [
            (one.name, round(one.value, 4), _inert(one.unit)) for one in mark.measurements
        ]
        place = [round(value, 3) for value in mark.points[0]]
        for measured in values or [("", "", "")]:
            writer.writerow(
                (
                    number,
                    mark.kind,
                    _inert(mark.text),
                    *measured,
                    _inert(mark.measured_on),
                    _inert(mark.series),
                    *place,
                )
            )
    return text.getvalue().encode("utf-8-sig")


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula, also after a separator of its own locale."""
    for separator in ";\t\r\n":
        text = text.replace(separator, " " if separator != ";" else ",")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
