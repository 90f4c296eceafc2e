"""The web application."""

from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI

from service.api import (
    admin,
    datasets,
    events,
    health,
    jobs,
    methods,
    metrics,
    oidc,
    problems,
    proposals,
    reference,
    results,
    sessions,
    tokens,
    uploads,
    viewing,
    webhooks,
)
from service.api.authentication import RateLimit, authenticated
from service.api.gateway import API, Gateway
from service.api.resuming import Digests
from service.catalog.catalog import Catalog
from service.portal import serving

RESOURCES = (
    datasets,
    uploads,
    methods,
    jobs,
    results,
    viewing,
    events,
    proposals,
    webhooks,
    sessions,
    tokens,
    admin,
)


def create_app(catalog: Catalog) -> FastAPI:
    settings = catalog.settings
    app = FastAPI(
        title="beamloop",
        summary="A reconstruction service for scientific facilities",
        version=version("beamloop"),
        servers=[{"url": settings.prefix}] if settings.prefix else None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.catalog = catalog
    app.state.rate_limit = RateLimit(settings.requests_per_minute)
    app.state.digests = Digests()
    problems.install(app)
    guarded = APIRouter(prefix=API, dependencies=[Depends(authenticated)], responses=problems.RESPONSES)
    for resource in RESOURCES:
        guarded.include_router(resource.router)
    for router in (guarded, uploads.discovery, oidc.router, health.router, reference.router):
        app.include_router(router)
    metrics.install(app, catalog)
    serving.install(app)
    app.add_middleware(Gateway, prefix=settings.prefix)
    return app
