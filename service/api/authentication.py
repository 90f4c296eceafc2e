"""What every route is given: the catalog, and who is calling."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.catalog import tokens
from service.catalog.access import Caller
from service.catalog.catalog import Catalog


async def _catalog(request: Request) -> Catalog:
    return request.app.state.catalog


TheCatalog = Annotated[Catalog, Depends(_catalog)]
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def authenticated(catalog: TheCatalog, credentials: Credentials) -> Caller:
    challenge = {"WWW-Authenticate": "Bearer"}
    if credentials is None:
        raise HTTPException(401, "Send a token, as the header 'Authorization: Bearer TOKEN'.", challenge)
    with catalog.read() as tx:
        if (caller := tokens.authenticate(tx, credentials.credentials)) is None:
            raise HTTPException(401, "The token is unknown, expired or revoked.", challenge)
    return caller


TheCaller = Annotated[Caller, Depends(authenticated)]


async def administrator(caller: TheCaller) -> None:
    if not caller.admin:
        raise HTTPException(404, "Not Found")
