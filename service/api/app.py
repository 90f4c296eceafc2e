"""The web application."""

from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI

from service.api import admin, datasets, health, jobs, methods, problems, results
from service.api.authentication import authenticated
from service.catalog.catalog import Catalog

PREFIX = "/api/v1"


def create_app(catalog: Catalog) -> FastAPI:
    app = FastAPI(
        title="beamloop",
        summary="A reconstruction service for scientific facilities",
        version=version("beamloop"),
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.catalog = catalog
    problems.install(app)
    guarded = APIRouter(prefix=PREFIX, dependencies=[Depends(authenticated)], responses=problems.RESPONSES)
    for resource in (datasets, methods, jobs, results, admin):
        guarded.include_router(resource.router)
    app.include_router(guarded)
    app.include_router(health.router)
    return app
