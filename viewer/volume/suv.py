"""The factor from a PET image's values to body-weight SUV, after QIBA's vendor-neutral method."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from storage.dicom.fields import Fields
from storage.dicom.values import parse_date, parse_time

_PHILIPS_CREATOR, _PHILIPS_FACTOR = 0x70530010, 0x70531000
_GE_CREATOR, _GE_SCAN_TIME = 0x00090010, 0x0009100D
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Uptake:
    factor: float | None
    reason: str = ""
    """Why there is no factor."""


class _NoSuvError(Exception):
    pass


def uptake(first: Fields) -> Uptake:
    """`first` is the header of the image that was acquired first."""
    try:
        return Uptake(_factor(first))
    except _NoSuvError as error:
        return Uptake(None, f"No SUV, so values are in the scanner's units: {error}.")


def _factor(fields: Fields) -> float:
    units = fields.text("Units")
    if units == "GML" and fields.text("SUVType") in ("", "BW"):
        return 1.0
    if units == "CNTS" and fields.raw(_PHILIPS_CREATOR).startswith(b"Philips PET Private Group"):
        for factor in fields.numbers_at(_PHILIPS_FACTOR, "DS"):
            if factor > 0:
                return factor
    if units != "BQML":
        raise _NoSuvError(f"the units are {units or 'not stated'}, not Bq/ml")
    if "ATTN" not in fields.text("CorrectedImage"):
        raise _NoSuvError("the image is not corrected for attenuation")
    weight = fields.number("PatientWeight") or 0
    if not 0.01 <= weight <= 700:
        raise _NoSuvError("the patient's weight is missing or is not in kg")
    tracer = fields.item("RadiopharmaceuticalInformationSequence")
    dose = (tracer and tracer.number("RadionuclideTotalDose")) or 0
    if tracer is None or dose < 1e5:
        raise _NoSuvError("the injected dose is missing or is not in Bq")
    return weight * 1000 / (dose * _remaining(fields, tracer))


def _remaining(fields: Fields, tracer: Fields) -> float:
    """The fraction of the dose that is left at the time to which the image is decay-corrected."""
    correction = fields.text("DecayCorrection")
    if correction == "ADMIN":
        return 1.0
    if correction != "START":
        raise _NoSuvError("the image is not corrected for decay")
    half_life = tracer.number("RadionuclideHalfLife") or 0
    if half_life <= 0:
        raise _NoSuvError("the half-life is missing")
    scan = _scan_start(fields)
    stamp = tracer.text("RadiopharmaceuticalStartDateTime")
    injection = _moment(stamp[:8], stamp[8:].partition("+")[0].partition("-")[0])
    if injection is None:
        injection = _moment(f"{scan:%Y%m%d}", tracer.text("RadiopharmaceuticalStartTime"))
        if injection is None:
            raise _NoSuvError("the time of injection is missing")
        if half_life > 4 * 3600:
            raise _NoSuvError("the day of injection is not given, and this tracer lasts for days")
        injection -= _DAY * (injection - scan > timedelta(hours=1))  # Injected before midnight.
    half_lives = (scan - injection).total_seconds() / half_life
    # A dynamic scan may start a little before the injection.
    if injection - scan > timedelta(minutes=10) or not -3 < half_lives < 10:
        raise _NoSuvError("the times of injection and scan do not fit together")
    return float(2**-half_lives)


def _scan_start(fields: Fields) -> datetime:
    series = _moment(fields.text("SeriesDate"), fields.text("SeriesTime"))
    acquired = _moment(
        fields.text("AcquisitionDate") or fields.text("SeriesDate"), fields.text("AcquisitionTime")
    )
    if series and (acquired is None or series <= acquired + timedelta(seconds=1)):
        return series
    if fields.raw(_GE_CREATOR).startswith(b"GEMS_PETD_01"):
        stamp = fields.raw(_GE_SCAN_TIME).decode("latin-1").strip(" \0")
        if scan := _moment(stamp[:8], stamp[8:]):
            return scan
    raise _NoSuvError(
        "the series time is missing or later than the acquisition, so the scan's start is unknown"
    )


def _moment(date: str, time: str) -> datetime | None:
    day, clock = parse_date(date), parse_time(time)
    try:
        return datetime.strptime(f"{day}{clock[:6]}", "%Y%m%d%H%M%S") if day and clock else None
    except ValueError:
        return None
