"""Version 1: studies, series, instances, conflicts, jobs and records."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_KEY = sa.String().with_variant(sa.String(collation="C"), "postgresql")
_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _required(kind: sa.types.TypeEngine[Any], names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def upgrade() -> None:
    _create_catalog()
    _create_housekeeping()
    _create_work()


def _create_catalog() -> None:
    op.create_table(
        "studies",
        sa.Column("id", _ROW_ID, primary_key=True),
        *_required(
            _KEY,
            """PatientID PatientName IssuerOfPatientID PatientBirthDate PatientSex StudyInstanceUID
            StudyDate StudyTime AccessionNumber StudyID StudyDescription ReferringPhysicianName
            InstitutionName PatientAge patient_alphabetic patient_ideographic patient_phonetic
            referrer_alphabetic referrer_ideographic referrer_phonetic person ModalitiesInStudy
            SOPClassesInStudy""",
        ),
        *_required(sa.Integer(), "series_count instance_count"),
        *_required(sa.BigInteger(), "size"),
        *_required(sa.Double(), "updated_at"),
        sa.Index("studies_uid", "StudyInstanceUID", unique=True),
        sa.Index("studies_date", "StudyDate", "StudyTime"),
        sa.Index("studies_patient_id", "PatientID"),
        sa.Index("studies_accession", "AccessionNumber"),
        sa.Index("studies_study_id", "StudyID"),
        sa.Index("studies_person", "person"),
        sa.Index("studies_updated", "updated_at"),
        sa.Index("studies_patient_alphabetic", "patient_alphabetic"),
        sa.Index("studies_patient_ideographic", "patient_ideographic"),
        sa.Index("studies_patient_phonetic", "patient_phonetic"),
    )
    op.create_table(
        "series",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("study", _ROW_ID, sa.ForeignKey("studies.id"), nullable=False),
        *_required(
            _KEY,
            """SeriesInstanceUID Modality SeriesNumber SeriesDescription SeriesDate SeriesTime
            BodyPartExamined ProtocolName Manufacturer StationName FrameOfReferenceUID
            PerformedProcedureStepStartDate PerformedProcedureStepStartTime handle revision
            likeness""",
        ),
        *_required(sa.Integer(), "instance_count"),
        sa.Index("series_uid", "SeriesInstanceUID", unique=True),
        sa.Index("series_handle", "handle", unique=True),
        sa.Index("series_study", "study", "Modality"),
    )
    op.create_table(
        "instances",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("series", _ROW_ID, sa.ForeignKey("series.id")),
        *_required(
            _KEY,
            """SOPInstanceUID SOPClassUID InstanceNumber ContentDate ContentTime Rows Columns
            BitsAllocated NumberOfFrames AvailableTransferSyntaxUID file_key digest sender""",
        ),
        *_required(sa.BigInteger(), "size"),
        *_required(sa.Integer(), "data_set_offset"),
        *_required(sa.Double(), "received_at"),
        sa.Column("image", sa.Text()),
        sa.Index("instances_uid", "SOPInstanceUID", unique=True),
        sa.Index("instances_series", "series"),
        sa.Index("instances_syntax", "SOPClassUID", "AvailableTransferSyntaxUID"),
        sa.Index("instances_file", "file_key", unique=True),
    )


def _create_housekeeping() -> None:
    op.create_table(
        "conflicts",
        sa.Column("id", _KEY, primary_key=True),
        *_required(_KEY, "instance_uid study_uid reason file_key digest sender source"),
        *_required(sa.Text(), "detail"),
        *_required(sa.JSON(), "attributes"),
        *_required(sa.Double(), "received_at"),
        sa.Index("conflicts_instance", "instance_uid"),
        sa.Index("conflicts_study", "study_uid"),
        sa.Index("conflicts_file", "file_key", unique=True),
    )
    op.create_table("discarded_files", sa.Column("file_key", _KEY, primary_key=True))


def _create_work() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", _KEY, primary_key=True),
        *_required(_KEY, "kind peer state batch owner"),
        *_required(sa.JSON(), "parameters"),
        *_required(sa.Text(), "reason"),
        *_required(sa.Integer(), "attempts"),
        *_required(sa.Double(), "due_at created_at updated_at"),
        sa.Index("jobs_due", "state", "due_at"),
        sa.Index("jobs_batch", "batch", "state"),
        sa.Index("jobs_created", "created_at"),
    )
    op.create_table(
        "job_items",
        sa.Column("job", _KEY, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("instance_uid", _KEY, primary_key=True),
        *_required(_KEY, "study_uid state"),
        *_required(sa.Text(), "reason"),
        sa.Index("job_items_study", "study_uid", "state"),
    )
    op.create_table(
        "records",
        sa.Column("kind", _KEY, primary_key=True),
        sa.Column("id", _KEY, primary_key=True),
        *_required(_KEY, "study_uid"),
        *_required(sa.Integer(), "revision"),
        *_required(sa.JSON(), "body"),
        *_required(sa.Double(), "created_at"),
        sa.Index("records_study", "study_uid", "kind", "created_at"),
    )
