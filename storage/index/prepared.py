"""Statements that SQLAlchemy compiles once, and that then go straight to the driver.

Ingest runs a few tiny statements for each instance, and SQLAlchemy's own work around each took
five times as long as SQLite's. Only for plain text and numbers: no column type converts anything here.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import ClauseElement, Connection
from sqlalchemy.sql.compiler import SQLCompiler


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], tuple[str, list[str] | None, dict[str, Any]]] = {}

    def run(self, connection: Connection, values: Mapping[str, Any]) -> Any:
        """Returns the driver's cursor. For an insert or update, the names in `values` choose the columns."""
        key = (connection.dialect.name, *values)
        if key not in self._compiled:
            compiled = self._statement.compile(dialect=connection.dialect, column_keys=list(values))
            assert isinstance(compiled, SQLCompiler)
            constants = {
                name: bound.value for bound, name in compiled.bind_names.items() if not bound.required
            }
            self._compiled[key] = (compiled.string, compiled.positiontup, constants)
        sql, order, constants = self._compiled[key]
        given = {**constants, **values}
        cursor = connection.connection.cursor()
        cursor.execute(sql, given if order is None else [given[name] for name in order])
        return cursor
