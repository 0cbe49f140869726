"""Writing findings back as DICOM."""

from pydantic import BaseModel, Field

from dicom_node.transfers.queue import JobStatus
from viewer.annotations.model import Data
from viewer.api.routing import Routes
from viewer.api.services import Services
from viewer.api.summaries import InstanceSummary
from viewer.api.tokens import Role
from viewer.scene.model import Scene

routes = Routes()


class ResultsRequest(Data):
    captures: tuple[Scene, ...] = Field((), max_length=32)
    send_to: str | None = Field(None, description="The name of a peer.")


class ResultsAnswer(BaseModel):
    instances: list[InstanceSummary] = Field(description="The report, then the captures.")
    job: JobStatus | None


@routes.add("POST /studies/{uid}/results", Role.REPORTER, status=201)
async def save_results(services: Services, uid: str, body: ResultsRequest) -> ResultsAnswer:
    """Writes an SR of the annotations and a capture of each scene, files them, and sends them to a peer.

    Either all of it is saved and queued, or none.
    """
    if body.send_to is not None:
        services.node.destination(body.send_to)

    def save() -> ResultsAnswer:
        saved = services.results.save(uid, body.captures, body.send_to)
        job = services.jobs.get(saved.job.id) if saved.job else None
        return ResultsAnswer(
            instances=[InstanceSummary.of(instance) for instance in saved.instances], job=job
        )

    return await services.deep.run(save)
