"""Reads an SR's content tree with pydicom alone."""


def content(node, value_type):
    found = [node] if node.get("ValueType") == value_type else []
    return found + [one for child in node.get("ContentSequence", []) for one in content(child, value_type)]


def numbers(report):
    values = (one.MeasuredValueSequence[0] for one in content(report, "NUM"))
    return [(float(value.NumericValue), value.MeasurementUnitsCodeSequence[0].CodeValue) for value in values]


def texts(report):
    return [one.TextValue for one in content(report, "TEXT")]
