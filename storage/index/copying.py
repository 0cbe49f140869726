"""Copies one index into an empty one, whichever database holds each."""

from sqlalchemy import func, insert, select, tuple_

from storage.errors import ConflictError
from storage.index.database import Index, Transaction
from storage.index.records import SESSION, STORE
from storage.index.tables import discarded_files, metadata, records

_BATCH = 1000
_COPIED = records.c.kind.not_in((STORE, SESSION))


def require_empty(target: Transaction) -> None:
    for table in metadata.sorted_tables:
        rows = select(table).where(_COPIED) if table is records else select(table)
        if target.connection.execute(rows.limit(1)).first():
            raise ConflictError(
                f"the index to fill is not empty: it has {table.name}; use a new folder or database"
            )


def copy_index(source: Index, target: Index) -> None:
    """As it is at one moment. The target gets all of it, or none."""
    with source.read() as old, target.write() as new:
        require_empty(new)
        for table in (one for one in metadata.sorted_tables if one is not discarded_files):
            keys, last = list(table.primary_key), None
            query = select(table).order_by(*keys).limit(_BATCH)
            query = query.where(_COPIED) if table is records else query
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
