"""Writing findings back as DICOM."""

from pydantic import BaseModel, Field

from dicom_node.settings import USUAL_FORMATS
from dicom_node.transfers.queue import JobStatus
from viewer.api.access import Caller
from viewer.api.accounts.roles import Role
from viewer.api.routing import Routes
from viewer.api.services import Services
from viewer.api.summaries import InstanceSummary
from viewer.results.request import Chosen, ResultsRequest
from viewer.rooms.state import person_name

routes = Routes()


class ResultsAnswer(BaseModel):
    instances: list[InstanceSummary] = Field(description="The report, then the captures, then the rest.")
    job: JobStatus | None


@routes.add("POST /studies/{uid}/results", Role.REPORTER, status=201)
async def save_results(services: Services, caller: Caller, uid: str, body: ResultsRequest) -> ResultsAnswer:
    """Writes an SR of the annotations and a capture of each scene, files them, and sends them to a peer.

    Either all of it is saved and queued, or none.
    """
    return await services.deep.run(lambda: saved_results(services, caller, uid, body))


def saved_results(
    services: Services, caller: Caller, study: str, body: ResultsRequest, chosen: Chosen | None = None
) -> ResultsAnswer:
    if not (body.author or chosen) and caller.account and caller.account.kind in ("user", "sso"):
        body = body.model_copy(update={"author": person_name(caller.account.name)})
    if body.send_to is not None:
        services.node.destination(body.send_to)
    formats = body.formats or (services.node.peers[body.send_to].formats if body.send_to else USUAL_FORMATS)
    services.library.take_in(study)
    saved = services.results.save(study, body, formats, chosen)
    job = services.jobs.get(saved.job) if saved.job else None
    return ResultsAnswer(instances=[InstanceSummary.of(instance) for instance in saved.instances], job=job)
