"""`voxport audit`."""

from typing import Annotated

import typer
from pydantic import ValidationError

from storage.archive.trail import AuditSearch, Trail, local_user
from storage.errors import InvalidInputError
from storage.validation import explain
from viewer.cli.assembly import open_index
from viewer.cli.filters import Limit
from viewer.cli.terminal import AsJson, Config, DataFolder, print_list, settings_from

app = typer.Typer()
_COLUMNS = {
    "When": "at",
    "Who": "actor",
    "From": "address",
    "Did": "action",
    "Outcome": "outcome",
    "Patient ID": "patient_id",
    "Study": "study",
    "Detail": "detail",
}


@app.command()
def audit(
    actor: str | None = None,
    action: Annotated[str | None, typer.Option(help="Such as view, query, export or delete.")] = None,
    outcome: Annotated[str | None, typer.Option(help="success or refused.")] = None,
    study: str | None = None,
    patient_id: str | None = None,
    since: Annotated[
        str | None, typer.Option(help="Such as 2026-03-01, in UTC unless it says otherwise.")
    ] = None,
    until: str | None = None,
    limit: Limit = 100,
    config: Config = None,
    data: DataFolder = None,
    as_json: AsJson = False,
) -> None:
    """Search the audit trail, newest first."""
    given = {"actor": actor, "action": action, "outcome": outcome, "study": study, "patient_id": patient_id}
    try:
        search = AuditSearch.model_validate(given | {"since": since, "until": until})
    except ValidationError as error:
        raise InvalidInputError("\n".join(explain(error))) from None
    with open_index(settings_from(config, data)) as index:
        (trail := Trail(index)).note("query", local_user(), detail="audit")
        print_list(trail.search(search, limit), as_json, _COLUMNS, "Nothing matches.")
