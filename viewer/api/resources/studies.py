"""The studies in the archive."""

from aiohttp import web

from storage.dicom.attributes import Level
from storage.index.query import Query
from viewer.api.routing import Page, Paging, Routes, page
from viewer.api.services import Services
from viewer.api.summaries import SeriesSummary, StudyFilter, StudySummary
from viewer.api.tokens import Role

routes = Routes()


class StudySearch(StudyFilter, Paging):
    pass


class Study(StudySummary):
    series: list[SeriesSummary]


@routes.add("GET /studies", Role.READER)
def list_studies(services: Services, request: web.Request, query: StudySearch) -> Page[StudySummary]:
    """Studies that match, the latest first."""
    found = services.archive.find(
        Query(Level.STUDY, query.keys(), limit=query.limit + 1, offset=query.offset)
    )
    return page(request, query, [StudySummary.of(study) for study in found])


@routes.add("GET /studies/{uid}", Role.READER)
def get_study(services: Services, uid: str) -> Study:
    """One study, with its series."""
    study = services.archive.study(uid)
    series = services.archive.find(Query(Level.SERIES, {"StudyInstanceUID": uid}))
    return Study.of(study, series=[SeriesSummary.of(one) for one in series])
