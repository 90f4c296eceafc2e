"""/tokens: one's own tokens."""

from datetime import datetime

from fastapi import APIRouter, HTTPException
from pydantic import Field

from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Incoming, Label, Outgoing
from service.api.paging import Page, Paging
from service.catalog import access, audit, tokens, users
from service.catalog.catalog import Transaction
from service.catalog.tables import Scope, Token

router = APIRouter(prefix="/tokens", tags=["tokens"])


class NewToken(Incoming):
    label: Label = ""
    scopes: list[Scope] | None = Field(None, min_length=1, description="By default, all that can be given.")
    expires_in_days: float | None = Field(None, gt=0, le=tokens.MOST_DAYS)


class TokenView(Outgoing):
    id: str
    user: str
    label: str
    scopes: list[Scope]
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None


class IssuedToken(TokenView):
    token: str = Field(description="Shown only this once.")


def issue(
    tx: Transaction, caller: access.Caller, user: str, new: NewToken, latest: datetime | None = None
) -> IssuedToken:
    holder = users.find_user(tx, user)
    token, secret = tokens.issue(tx, holder, new.label, new.scopes, new.expires_in_days, latest)
    audit.record(tx, caller, "token.issue", token.id, holder=user, scopes=token.scopes)
    return IssuedToken(token=secret, **dict(TokenView.model_validate(token)))


@router.get("")
def list_own_tokens(catalog: TheCatalog, caller: TheCaller, paging: Paging) -> Page[TokenView]:
    with catalog.read() as tx:
        own = [Token.user == caller.name, ~Token.session]
        return paging.page(tx, caller, Token, TokenView.model_validate, own)


@router.post("", status_code=201)
def issue_own_token(catalog: TheCatalog, caller: TheCaller, new: NewToken | None = None) -> IssuedToken:
    """A token that can do no more, and lasts no longer, than the one that asks for it."""
    new = new or NewToken()
    scopes = new.scopes or [Scope(scope) for scope in caller.scopes]
    if beyond := set(scopes) - caller.scopes:
        raise HTTPException(403, f"Your token lacks the scope {min(beyond)}, and so cannot give it.")
    with catalog.write() as tx:
        parent = tokens.behind(tx, caller)
        new = new.model_copy(update={"scopes": scopes})
        return issue(tx, caller, caller.name, new, parent.expires_at if parent else None)


@router.delete("/{token_id}", status_code=204)
def revoke_token(catalog: TheCatalog, caller: TheCaller, token_id: str) -> None:
    """End a token at once, with the sessions and streams that were opened with it."""
    with catalog.write() as tx:
        tokens.revoke(tx, token := access.find(tx, caller, Token, token_id))
        audit.record(tx, caller, "token.revoke", token.id, holder=token.user)
