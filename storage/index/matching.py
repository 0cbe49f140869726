"""Attribute matching (PS3.4 C.2.2.2), as SQL conditions on single columns."""

import re
from collections.abc import Sequence

from sqlalchemy import ColumnElement, and_, false, or_, true

from storage.dicom.values import name_groups, parse_date, parse_numbers, parse_time
from storage.errors import InvalidInputError, TooLargeError

Text = ColumnElement[str]
Condition = ColumnElement[bool]

MAX_PATTERN_LENGTH = 1024
MAX_ALTERNATIVES = 64
MAX_UIDS = 10_000
EMPTY = '""'
"""Matches only an empty value (C.2.2.2.7)."""

_ISO_DATES = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?!\d)")


def is_universal(key: str) -> bool:
    return not key.strip("* ")


def match(column: Text, keyword: str, vr: str, key: str) -> Condition:
    if key == EMPTY:
        return column == ""
    if vr == "UI":
        return column.in_(alternatives(keyword, key, MAX_UIDS))
    if vr == "DA":
        return _within(column, *date_range(keyword, key))
    if vr == "TM":
        first, last = time_range(keyword, key)
        if first and last and first > last:  # Across midnight.
            return and_(column != "", or_(column >= first, column <= last))
        return _within(column, first, last)
    if vr in ("IS", "US"):
        return column.in_([_integer(keyword, value) for value in alternatives(keyword, key)])
    return or_(false(), *(wildcard(column, value) for value in alternatives(keyword, key)))


def match_name(groups: Sequence[Text], keyword: str, key: str) -> Condition:
    """A key with one component group may match any group; with several, each matches its own."""
    if key == EMPTY:
        return and_(*(column == "" for column in groups))
    options = []
    for value in alternatives(keyword, key):
        patterns = name_groups(value)
        if "=" in value:
            pairs = zip(groups, patterns, strict=True)
            options.append(and_(true(), *(_name(column, pattern) for column, pattern in pairs if pattern)))
        else:
            options += [_name(column, patterns[0]) for column in groups] if patterns[0] else [true()]
    return or_(false(), *options)


def match_period(date: Text, time: Text, keywords: tuple[str, str], keys: tuple[str, str]) -> Condition:
    """A date range and a time range as one period, from the first moment to the last (C.2.2.2.5.4)."""
    first_day, last_day = date_range(keywords[0], keys[0])
    first, last = time_range(keywords[1], keys[1])
    conditions = [_within(date, first_day, last_day)]
    if first_day and first:
        conditions.append(or_(date > first_day, time >= first))
    if last_day and last:
        conditions.append(or_(date < last_day, _within(time, "", last)))
    return and_(*conditions)


def lists_any(column: Text, keyword: str, key: str) -> Condition:
    """Whether a column of values joined by backslashes holds one of the key's values."""
    listed = "\\" + column + "\\"
    return or_(false(), *(listed.contains(f"\\{v}\\", autoescape=True) for v in alternatives(keyword, key)))


def wildcard(column: Text, pattern: str) -> Condition:
    """`*` and `?` are the only special characters. A literal prefix becomes a range of the index."""
    prefix = re.split(r"[*?]", pattern, maxsplit=1)[0]
    if prefix == pattern:
        return column == pattern
    literal = re.sub(r"([\\%_])", r"\\\1", pattern)
    like = column.like(re.sub(r"\*+", "%", literal).replace("?", "_"), escape="\\")
    return and_(column >= prefix, column <= prefix + "\U0010ffff", like) if prefix else like


def alternatives(keyword: str, key: str, most: int = MAX_ALTERNATIVES) -> list[str]:
    values = key.split("\\", most)
    if len(values) > most or max(map(len, values)) > MAX_PATTERN_LENGTH:
        raise TooLargeError(f"{keyword} may list {most:,} values of up to {MAX_PATTERN_LENGTH:,} characters")
    return [text for value in values if (text := value.strip(" \0"))]


def date_range(keyword: str, key: str) -> tuple[str, str]:
    first, last = (end and parse_date(end) for end in _ends(_ISO_DATES.sub(r"\1\2\3", key)))
    if first is None or last is None:
        raise InvalidInputError(f"{keyword} must be a date as YYYYMMDD, or a range of two joined by '-'")
    return first, last


def time_range(keyword: str, key: str) -> tuple[str, str]:
    start, end = _ends(key)
    first, last = start and parse_time(start), end and parse_time(end, latest=True)
    if first is None or last is None:
        raise InvalidInputError(f"{keyword} must be a time as HH, HHMM or HHMMSS, or a range joined by '-'")
    return first, last


def _ends(key: str) -> tuple[str, str]:
    first, dash, last = (part.strip("* ") for part in key.partition("-"))
    return first, last if dash else first


def _within(column: Text, first: str, last: str) -> Condition:
    lower = column >= first if first else column > ""
    return and_(lower, column <= last) if last else lower


def _name(column: Text, pattern: str) -> Condition:
    # Stored names have no trailing delimiters, so DOE^* must match DOE, and DOE^J*^* match DOE^JO.
    options = [wildcard(column, pattern)]
    while len(options) < 5 and (shorter := re.fullmatch(r"(.*[^^])\^+\*+", pattern, re.DOTALL)):
        pattern = shorter[1]
        options.append(wildcard(column, pattern))
    return or_(*options)


def _integer(keyword: str, value: str) -> str:
    numbers = parse_numbers(value)
    if len(numbers) != 1 or not numbers[0].is_integer():
        raise InvalidInputError(f"{keyword} must be a whole number")
    return str(int(numbers[0]))
