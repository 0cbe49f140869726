"""Version 2: the events of rooms, and the audit trail."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_KEY = sa.String().with_variant(sa.String(collation="C"), "postgresql")
_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_REFUSAL = "the audit trail is append-only"


def upgrade() -> None:
    op.create_table(
        "room_events",
        sa.Column("room", _KEY, primary_key=True),
        sa.Column("seq", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("study_uid", _KEY, nullable=False),
        sa.Column("kind", _KEY, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_index("room_events_study", "room_events", ["study_uid"])
    op.create_table(
        "audit",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("at", sa.Double, nullable=False),
        *(
            sa.Column(name, _KEY, nullable=False)
            for name in ("action", "outcome", "actor", "address", "study_uid")
        ),
        sa.Column("patient_id", _KEY, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
    )
    for name in ("at", "actor", "study_uid", "patient_id"):
        op.create_index(f"audit_{name}", "audit", [name])
    if op.get_bind().dialect.name == "sqlite":
        for change in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER audit_no_{change} BEFORE {change} ON audit "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
    else:
        op.execute(
            f"CREATE FUNCTION audit_refuse() RETURNS trigger "
            f"AS $$ BEGIN RAISE '{_REFUSAL}'; END $$ LANGUAGE plpgsql"
        )
        op.execute(
            "CREATE TRIGGER audit_fixed BEFORE UPDATE OR DELETE OR TRUNCATE ON audit "
            "EXECUTE FUNCTION audit_refuse()"
        )
