"""/healthz and /readyz, which need no token."""

from fastapi import APIRouter, HTTPException
from sqlalchemy import select

from service.api.authentication import TheCatalog
from service.catalog.tables import User

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    return {"status": "alive"}


@router.get("/readyz")
def ready(catalog: TheCatalog) -> dict[str, str]:
    """200 when the database and the broker answer, else 503."""
    with catalog.read() as tx:
        tx.execute(select(User.name).limit(1))
    if not catalog.broker.answers():
        raise HTTPException(503, "The broker is not answering.")
    return {"status": "ready"}
