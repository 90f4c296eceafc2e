"""/session: who is calling, and signing a browser in and out."""

from datetime import datetime
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field

from service.api.addresses import root_url
from service.api.authentication import ANY_SCOPE, COOKIE, Bearer, TheCaller, TheCatalog
from service.api.documents import Outgoing
from service.catalog import audit, quotas, tokens
from service.catalog.access import Caller
from service.catalog.catalog import Transaction
from service.catalog.settings import GIB
from service.catalog.tables import Scope, Token

router = APIRouter(prefix="/session", tags=["session"])


class Limits(Outgoing):
    max_upload_bytes: int
    max_queued_jobs: int
    requests_per_minute: int
    quota_bytes: int | None = Field(description="For what the user keeps outside any proposal.")
    used_bytes: int


class Me(Outgoing):
    name: str
    admin: bool
    proposals: list[str]
    scopes: list[Scope]
    expires_at: datetime | None
    limits: Limits


def cookie_options(request: Request) -> dict[str, Any]:
    """Lax, and not Strict, so that a link from elsewhere opens signed in. No GET changes anything."""
    path = request.app.state.catalog.settings.prefix or "/"
    return {
        "path": path,
        "httponly": True,
        "samesite": "lax",
        "secure": root_url(request).startswith("https"),
    }


def sign_in(tx: Transaction, request: Request, response: Response, user: str, parent: Token | None) -> Token:
    session, secret = tokens.open_session(tx, user, parent)
    audit.record(tx, Caller(user, False, ()), "session.open", session.id, by=parent.id if parent else "oidc")
    response.set_cookie(COOKIE, secret, expires=session.expires_at, **cookie_options(request))
    return session


def _me(tx: Transaction, caller: Caller, expires_at: datetime | None) -> Me:
    usage, settings = quotas.usage_of(tx, None, caller.name), tx.settings
    limits = Limits(
        max_upload_bytes=int(settings.max_upload_gib * GIB),
        max_queued_jobs=settings.max_queued_jobs,
        requests_per_minute=settings.requests_per_minute,
        quota_bytes=usage.quota_bytes,
        used_bytes=usage.used_bytes,
    )
    return Me(
        name=caller.name,
        admin=caller.admin,
        proposals=list(caller.proposals),
        scopes=[scope for scope in Scope if scope in caller.scopes],
        expires_at=expires_at,
        limits=limits,
    )


@router.get("", openapi_extra=ANY_SCOPE)
def who_am_i(catalog: TheCatalog, caller: TheCaller) -> Me:
    with catalog.read() as tx:
        return _me(tx, caller, caller.expires_at)


@router.post("", status_code=201, openapi_extra=ANY_SCOPE)
def open_session(
    request: Request, response: Response, catalog: TheCatalog, caller: TheCaller, bearer: Bearer
) -> Me:
    """Exchange the bearer token for a cookie. Changes by cookie need the header `X-Requested-With`."""
    if bearer is None:
        raise HTTPException(401, "Signing in takes a token, not a session.", {"WWW-Authenticate": "Bearer"})
    with catalog.write() as tx:
        session = sign_in(tx, request, response, caller.name, tokens.behind(tx, caller))
    with catalog.read() as tx:
        return _me(tx, caller, session.expires_at)


@router.delete("", status_code=204, openapi_extra=ANY_SCOPE)
def close_session(request: Request, response: Response, catalog: TheCatalog, caller: TheCaller) -> None:
    """Sign out. The token that the session was opened with stays valid."""
    with catalog.write() as tx:
        if (token := tx.get_one(Token, caller.token_id)).session:
            tokens.revoke(tx, token)
            audit.record(tx, caller, "session.close", token.id)
    response.delete_cookie(COOKIE, **cookie_options(request))
