"""What every route is given: the catalog, and who is calling."""

import math
import time
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from fastapi.security import APIKeyCookie, HTTPAuthorizationCredentials, HTTPBearer
from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter

from service.api.gateway import API
from service.catalog import tokens
from service.catalog.access import Caller
from service.catalog.catalog import Catalog
from service.catalog.tables import Scope

COOKIE = "beamloop_session"
SAFE_METHODS = ("GET", "HEAD")


def needs(*scopes: Scope) -> dict[str, Any]:
    """The `openapi_extra` of a route that any one of `scopes` opens.

    Without it, a route needs `admin` under /admin, else `read` to look and `manage` to change.
    """
    return {"x-scopes": [scope.value for scope in scopes]}


SUBMITS, ANY_SCOPE = needs(Scope.SUBMIT), needs(*Scope)


class RateLimit:
    """Counts each user's requests, in this process."""

    def __init__(self, per_minute: int) -> None:
        self._limit = RateLimitItemPerMinute(per_minute)
        self._limiter = FixedWindowRateLimiter(MemoryStorage())

    def count(self, user: str) -> None:
        if not self._limiter.hit(self._limit, user):
            seconds = max(math.ceil(self._limiter.get_window_stats(self._limit, user)[0] - time.time()), 1)
            detail = f"The limit is {self._limit.amount} requests a minute; try again in {seconds} s."
            raise HTTPException(429, detail, {"Retry-After": str(seconds)})


async def _catalog(request: Request) -> Catalog:
    return request.app.state.catalog


TheCatalog = Annotated[Catalog, Depends(_catalog)]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
Cookie = Annotated[str | None, Depends(APIKeyCookie(name=COOKIE, auto_error=False))]


def identify(catalog: TheCatalog, bearer: Bearer, cookie: Cookie) -> Caller | None:
    """Who holds the token; or, if none was sent, the session."""
    if not (secret := bearer.credentials if bearer else cookie):
        return None
    with catalog.read() as tx:
        return tokens.authenticate(tx, secret, session=bearer is None)


Identity = Annotated[Caller | None, Depends(identify)]


def _refuse_forgery(request: Request) -> None:
    """A page of another origin can add no header without a CORS preflight, which is never granted."""
    own_page = request.headers.get("sec-fetch-site", "same-origin") == "same-origin"
    if not (own_page and request.headers.get("x-requested-with")):
        raise HTTPException(403, "With a session, changes need the header X-Requested-With and this origin.")


def _check_scope(request: Request, caller: Caller) -> None:
    route = request.scope["route"]
    default = Scope.READ if request.method in SAFE_METHODS else Scope.MANAGE
    if request.scope["path"].startswith(f"{API}/admin/"):
        default = Scope.ADMIN
        if not caller.admin:
            raise HTTPException(404, "Not Found")
    opening = (route.openapi_extra or {}).get("x-scopes", [default])
    if caller.scopes.isdisjoint(opening):
        challenge = {"WWW-Authenticate": f'Bearer error="insufficient_scope", scope="{opening[0]}"'}
        raise HTTPException(403, f"This needs a token with the scope {opening[0]}.", challenge)


async def authenticated(request: Request, caller: Identity, bearer: Bearer, cookie: Cookie) -> Caller:
    if caller is None:
        if bearer:
            detail = "The token is unknown, expired or revoked."
        elif cookie:
            detail = "The session has ended; sign in again."
        else:
            detail = "Send a token, as the header 'Authorization: Bearer TOKEN'."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    if bearer is None and request.method not in SAFE_METHODS:
        _refuse_forgery(request)
    request.app.state.rate_limit.count(caller.name)
    _check_scope(request, caller)
    return caller


TheCaller = Annotated[Caller, Depends(authenticated)]
