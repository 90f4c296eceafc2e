"""/auth: signing a browser in through the facility's OIDC provider. These routes need no token."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated
from urllib.parse import quote, unquote

import httpx
from fastapi import APIRouter, Cookie, HTTPException, Query, Request
from fastapi.responses import RedirectResponse
from joserfc.errors import JoseError

from service.api import sessions
from service.api.addresses import root_url
from service.api.authentication import Identity, TheCatalog
from service.api.documents import Outgoing
from service.api.provider import Provider
from service.catalog import identities
from service.catalog.settings import Settings

router = APIRouter(prefix="/auth", tags=["session"])
# Ties the provider's answer to the browser that set out: its state, nonce, PKCE verifier and destination.
FLOW = "beamloop_oidc"
FLOW_SECONDS = 900
# All but the first three come of a document that has the wrong shape.
FAULTS = (httpx.HTTPError, httpx.InvalidURL, JoseError, KeyError, ValueError, TypeError, AttributeError)

log = logging.getLogger(__name__)


class SignInOptions(Outgoing):
    oidc: bool
    signed_in: bool


@contextmanager
def _provider(request: Request, settings: Settings) -> Iterator[Provider]:
    if settings.oidc_issuer is None:
        raise HTTPException(404, "Signing in by OIDC is not set up; use a token.")
    with httpx.Client(timeout=10) as http:
        yield Provider(settings, http, f"{root_url(request)}/auth/oidc/callback")


def _back(request: Request, destination: str) -> RedirectResponse:
    """To a page of this service, whatever `destination` is."""
    response = RedirectResponse(f"{root_url(request)}/{destination.lstrip('/')}", 303)
    response.delete_cookie(FLOW, **sessions.cookie_options(request))
    return response


def _refused(request: Request, sentence: str, error: Exception | None = None) -> RedirectResponse:
    log.warning(
        "A sign-in failed", extra={"cause": f"{type(error).__name__}: {error}" if error else sentence}
    )
    return _back(request, f"#error={quote(sentence)}")


@router.get("/options")
def sign_in_options(catalog: TheCatalog, caller: Identity) -> SignInOptions:
    return SignInOptions(oidc=catalog.settings.oidc_issuer is not None, signed_in=caller is not None)


@router.get("/oidc/login", include_in_schema=False)
def begin_sign_in(
    request: Request, catalog: TheCatalog, next: Annotated[str, Query(max_length=1000)] = ""
) -> RedirectResponse:
    flow = [secrets.token_urlsafe(32) for _ in range(3)]
    try:
        with _provider(request, catalog.settings) as provider:
            response = RedirectResponse(provider.sign_in_url(*flow), 303)
    except FAULTS as error:
        return _refused(request, "The sign-in provider is not answering as it should.", error)
    value = ":".join([*flow, quote(next, safe="")])
    response.set_cookie(FLOW, value, FLOW_SECONDS, **sessions.cookie_options(request))
    return response


@router.get("/oidc/callback", include_in_schema=False)
def finish_sign_in(
    request: Request,
    catalog: TheCatalog,
    flow: Annotated[str, Cookie(alias=FLOW)] = "",
    code: str = "",
    state: str = "",
) -> RedirectResponse:
    if not code:
        return _refused(request, "The provider did not let you in.")
    if flow.count(":") != 3 or not secrets.compare_digest(flow.split(":")[0].encode(), state.encode()):
        return _refused(request, "That sign-in was not begun in this browser, or took too long; try again.")
    _, nonce, verifier, destination = flow.split(":")
    try:
        with _provider(request, catalog.settings) as provider:
            claims = provider.claims(code, nonce, verifier)
    except FAULTS as error:
        return _refused(request, "The provider's answer could not be verified.", error)
    with catalog.write() as tx:
        if (user := identities.recognise(tx, claims)).disabled:
            return _refused(request, f"The account {user.name} has been disabled.")
        sessions.sign_in(tx, request, response := _back(request, unquote(destination)), user.name, None)
    return response
