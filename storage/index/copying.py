"""Copies one index into an empty one, whichever database holds each."""

from typing import Any

from sqlalchemy import Select, Table, func, insert, select, tuple_

from storage.errors import ConflictError
from storage.index.database import Index, Transaction
from storage.index.records import SESSION, STORE
from storage.index.tables import discarded_files, metadata, records

_BATCH = 1000


def require_empty(target: Transaction) -> None:
    for table in metadata.sorted_tables:
        if target.connection.execute(_copied_rows(table).limit(1)).first():
            raise ConflictError(
                f"the index to fill is not empty: it has {table.name}; use a new folder or database"
            )


def copy_index(source: Index, target: Index) -> None:
    """As it is at one moment. The target gets all of it, or none."""
    with source.read() as old, target.write() as new:
        require_empty(new)
        for table in (one for one in metadata.sorted_tables if one is not discarded_files):
            keys, last = list(table.primary_key), None
            query = _copied_rows(table).order_by(*keys).limit(_BATCH)
            while (
                rows := old.connection.execute(query if last is None else query.where(tuple_(*keys) > last))
                .mappings()
                .all()
            ):
                new.connection.execute(insert(table), [dict(row) for row in rows])
                last = tuple(rows[-1][key.name] for key in keys)
            if (
                new.connection.dialect.name == "postgresql"
                and table.autoincrement_column is not None
                and last
            ):
                new.connection.execute(
                    select(func.setval(func.pg_get_serial_sequence(table.name, "id"), last[0]))
                )


def _copied_rows(table: Table) -> Select[Any]:
    """A copy has its own store, and nobody is signed in to it."""
    rows = select(table)
    return rows.where(records.c.kind.not_in((STORE, SESSION))) if table is records else rows
