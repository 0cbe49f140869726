"""One search for C-FIND, QIDO-RS and the API: which keys each level has, and the SQL for them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Numeric,
    Select,
    String,
    cast,
    exists,
    func,
    literal,
    or_,
    select,
)

from storage.dicom.attributes import INDEXED, Attributes, Level
from storage.dicom.fields import tag_and_vr
from storage.dicom.values import name_groups
from storage.errors import InvalidInputError
from storage.index import matching
from storage.index.catalog import INSTANCES, Instance
from storage.index.tables import NAME_GROUPS, instances, series, studies


@dataclass(frozen=True)
class Query:
    level: Level
    keys: Attributes = field(default_factory=dict)
    """What to match, by keyword. A key that the level does not have is passed over."""
    returning: tuple[str, ...] | None = None
    """The keywords to return. By default, all that are stored for this level and those above."""
    limit: int | None = None
    offset: int = 0
    combine_date_time: bool = False


def _of_person(aggregate: Any) -> ColumnElement[str]:
    own = studies.alias()
    return cast(select(aggregate(own)).where(own.c.person == studies.c.person).scalar_subquery(), String)


_TABLES = {Level.PATIENT: studies, Level.STUDY: studies, Level.SERIES: series, Level.IMAGE: instances}
_PATIENT_COUNTS = {
    "NumberOfPatientRelatedStudies": _of_person(lambda own: func.count(own.c.id)),
    "NumberOfPatientRelatedSeries": _of_person(lambda own: func.sum(own.c.series_count)),
    "NumberOfPatientRelatedInstances": _of_person(lambda own: func.sum(own.c.instance_count)),
}
_COMPUTED: dict[Level, dict[str, ColumnElement[str]]] = {
    Level.PATIENT: _PATIENT_COUNTS,
    Level.STUDY: {
        "ModalitiesInStudy": studies.c.ModalitiesInStudy,
        "SOPClassesInStudy": studies.c.SOPClassesInStudy,
        "NumberOfStudyRelatedSeries": cast(studies.c.series_count, String),
        "NumberOfStudyRelatedInstances": cast(studies.c.instance_count, String),
    },
    Level.SERIES: {"NumberOfSeriesRelatedInstances": cast(series.c.instance_count, String)},
    Level.IMAGE: {"AvailableTransferSyntaxUID": instances.c.AvailableTransferSyntaxUID},
}
_OWN = {
    level: {keyword: _TABLES[level].c[keyword] for keyword in INDEXED[level]} | _COMPUTED[level]
    for level in Level
}
_COLUMNS = {level: {k: v for above in level.path for k, v in _OWN[above].items()} for level in Level}
_SOURCES: dict[Level, FromClause] = {
    Level.PATIENT: studies,
    Level.STUDY: studies,
    Level.SERIES: series.join(studies),
    Level.IMAGE: instances.join(series).join(studies),
}


def _by_number(column: ColumnElement[str]) -> ColumnElement[Any]:
    return cast(func.nullif(column, ""), Numeric).nulls_first()


_SERIES_ORDER = (series.c.study, _by_number(series.c.SeriesNumber), series.c.id)
_ORDERS = {
    Level.PATIENT: (studies.c.patient_alphabetic, studies.c.id),
    Level.STUDY: (studies.c.StudyDate.desc(), studies.c.StudyTime.desc(), studies.c.id.desc()),
    Level.SERIES: _SERIES_ORDER,
    Level.IMAGE: (*_SERIES_ORDER, _by_number(instances.c.InstanceNumber), instances.c.id),
}
_DATE_TIMES = [(key, f"{key[:-4]}Time") for key in _COLUMNS[Level.IMAGE] if key.endswith("Date")]


def own_keys(level: Level) -> tuple[str, ...]:
    return tuple(_OWN[level])


def supported_keys(level: Level) -> tuple[str, ...]:
    return tuple(_COLUMNS[level])


def find(connection: Connection, query: Query) -> Iterator[dict[str, str]]:
    """Matches as they are read: studies newest first, series and instances by number."""
    columns = _COLUMNS[query.level]
    stored = (keyword for keyword in columns if keyword not in _PATIENT_COUNTS)
    keywords = [keyword for keyword in query.returning or stored if keyword in columns] or ["PatientID"]
    statement = select(*(columns[keyword].label(keyword) for keyword in keywords))
    statement = statement.select_from(_SOURCES[query.level])
    rows = connection.execute(_narrowed(statement, query))
    return (dict(zip(keywords, row, strict=True)) for row in rows)


def find_instances(connection: Connection, keys: Attributes) -> list[Instance]:
    statement: Select[*tuple[Any, ...]] = select(*INSTANCES.selected_columns).select_from(
        _SOURCES[Level.IMAGE]
    )
    rows = connection.execute(_narrowed(statement, Query(Level.IMAGE, keys)))
    return [Instance(*row) for row in rows]


def check_key(keyword: str, key: str) -> None:
    """Raises if a key could not be matched, so that a bad routing rule is found at start."""
    vr = tag_and_vr(keyword)[1]
    if vr in ("SQ", "UN") or vr.startswith("O"):
        raise InvalidInputError(f"{keyword} is not text or a number, so it cannot be matched")
    if not matching.is_universal(key):
        matching.match(literal(""), keyword, vr, key)


def matches(connection: Connection, keys: Attributes, values: Attributes) -> bool:
    """Whether some values that are not in the index would match. Of several values, any one may."""
    conditions = []
    for keyword, key in keys.items():
        vr, texts = tag_and_vr(keyword)[1], values[keyword].split("\\")[: matching.MAX_ALTERNATIVES]
        if matching.is_universal(key):
            continue
        if vr == "PN":
            names = ([literal(group) for group in name_groups(text)] for text in texts)
            conditions.append(or_(*(matching.match_name(groups, keyword, key) for groups in names)))
        else:
            conditions.append(or_(*(matching.match(literal(text), keyword, vr, key) for text in texts)))
    return connection.execute(select(literal(1)).where(*conditions)).first() is not None


def _narrowed(statement: Select[*tuple[Any, ...]], query: Query) -> Select[*tuple[Any, ...]]:
    level, conditions = query.level, _conditions(query)
    if level is Level.PATIENT:
        newest = select(func.max(studies.c.id)).where(*conditions).group_by(studies.c.person)
        conditions = [studies.c.id.in_(newest.correlate(None))]
    return (
        statement.where(*conditions).order_by(*_ORDERS[level]).limit(query.limit).offset(query.offset or None)
    )


def _conditions(query: Query) -> list[matching.Condition]:
    columns = _COLUMNS[query.level]
    keys = {k: v.strip() for k, v in query.keys.items() if k in columns and not matching.is_universal(v)}
    conditions = []
    for date, time in _DATE_TIMES:
        if date in keys and time in keys and _is_period(query, (date, time), (keys[date], keys[time])):
            values = (keys.pop(date), keys.pop(time))
            conditions.append(matching.match_period(columns[date], columns[time], (date, time), values))
    return conditions + [_condition(keyword, columns[keyword], key) for keyword, key in keys.items()]


def _is_period(query: Query, keywords: tuple[str, str], keys: tuple[str, str]) -> bool:
    """Whether a date and a time are read together: if asked, or if nothing else makes sense of them."""
    if matching.EMPTY in keys or "-" not in keys[1]:
        return False
    first_day, last_day = matching.date_range(keywords[0], keys[0])
    first, last = matching.time_range(keywords[1], keys[1])
    crosses_midnight = bool(first_day and last_day and last) and first > last
    return first_day != last_day and (query.combine_date_time or crosses_midnight)


def _condition(keyword: str, column: ColumnElement[str], key: str) -> matching.Condition:
    if keyword in NAME_GROUPS:
        return matching.match_name([studies.c[name] for name in NAME_GROUPS[keyword]], keyword, key)
    if keyword == "ModalitiesInStudy":
        own = series.alias()
        return exists().where(own.c.study == studies.c.id, matching.match(own.c.Modality, keyword, "CS", key))
    if keyword == "SOPClassesInStudy":
        return matching.lists_any(column, keyword, key)
    return matching.match(column, keyword, tag_and_vr(keyword)[1], key)
