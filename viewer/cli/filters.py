"""The options and columns with which studies are searched and listed, here or at a peer."""

from typing import Annotated

import typer

Name = Annotated[str, typer.Option(help="The patient's name, such as 'DOE^J*'.")]
PatientId = Annotated[str, typer.Option(help="`*` and `?` are wildcards.")]
Accession = Annotated[str, typer.Option(help="The accession number.")]
Date = Annotated[str, typer.Option(help="20240229, or a range such as 20240101-20240331.")]
Modality = Annotated[str, typer.Option(help="One or more, such as CT,MR.")]
Limit = Annotated[int, typer.Option(min=1, max=1_000_000, help="The most to list.")]

STUDY_COLUMNS = {
    "Patient": "patient_name",
    "ID": "patient_id",
    "Date": "date",
    "Modality": "modalities",
    "Instances": "instance_count",
    "Description": "description",
    "Study UID": "uid",
}
SERIES_COLUMNS = {
    "Number": "number",
    "Modality": "modality",
    "Instances": "instance_count",
    "Description": "description",
    "Series UID": "uid",
}
