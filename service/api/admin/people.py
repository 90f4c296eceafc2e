"""Users, proposals, tokens and the audit log."""

from datetime import datetime
from functools import partial
from typing import Any

from fastapi import APIRouter
from pydantic import Field

from service.api import proposals, tokens
from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Gib, Incoming, Label, Name, Outgoing, PathText
from service.api.paging import Page, Paging
from service.api.searching import equal
from service.catalog import access, audit, folders, users
from service.catalog.catalog import Transaction
from service.catalog.tables import AuditEntry, Proposal, Token, User

router = APIRouter()


class NewUser(Incoming):
    name: Name
    proposals: list[Name] = Field([], description="Those that do not exist yet are added.")
    admin: bool = False


class UserChange(Incoming):
    proposals: list[Name] | None = None
    admin: bool | None = None
    disabled: bool | None = Field(None, description="A disabled user's tokens and webhooks do nothing.")
    quota_gib: Gib | None = Field(None, description="null goes back to the service's default.")


class UserView(Outgoing):
    name: str
    admin: bool
    disabled: bool
    quota_gib: float | None
    created_at: datetime
    proposals: list[str] = Field([])
    oidc: bool = Field(False, description="Whether the user signs in through the OIDC provider.")


class ProposalChange(Incoming):
    members: list[Name] | None = None
    folders: list[PathText] | None = None
    quota_gib: Gib | None = Field(None, description="null goes back to the service's default.")


class NewProposal(ProposalChange):
    name: Name


class AuditView(Outgoing):
    id: str
    created_at: datetime
    user: str
    token_id: str | None
    action: str
    target: str
    details: dict[str, Any]


def _user(tx: Transaction, user: User) -> UserView:
    more = {"proposals": users.proposals_of(tx, user.name), "oidc": user.subject is not None}
    return UserView.model_validate(user).model_copy(update=more)


@router.get("/users")
def list_users(catalog: TheCatalog, caller: TheCaller, paging: Paging) -> Page[UserView]:
    with catalog.read() as tx:
        return paging.page(tx, caller, User, partial(_user, tx))


@router.post("/users", status_code=201)
def add_user(catalog: TheCatalog, caller: TheCaller, new: NewUser) -> UserView:
    with catalog.write() as tx:
        user = users.add_user(tx, new.name, new.proposals, new.admin)
        audit.record(tx, caller, "user.add", user.name, proposals=new.proposals, admin=new.admin)
        return _user(tx, user)


@router.patch("/users/{name}")
def change_user(catalog: TheCatalog, caller: TheCaller, name: str, change: UserChange) -> UserView:
    with catalog.write() as tx:
        users.set_standing(user := users.find_user(tx, name), change.admin, change.disabled)
        if change.proposals is not None:
            users.set_proposals(tx, user, change.proposals)
        if "quota_gib" in change.model_fields_set:
            user.quota_gib = change.quota_gib
        audit.record(tx, caller, "user.change", user.name, **change.model_dump(exclude_unset=True))
        return _user(tx, user)


@router.post("/users/{name}/tokens", status_code=201)
def issue_token(
    catalog: TheCatalog, caller: TheCaller, name: str, new: tokens.NewToken | None = None
) -> tokens.IssuedToken:
    with catalog.write() as tx:
        return tokens.issue(tx, caller, name, new or tokens.NewToken())


@router.get("/tokens")
def list_tokens(
    catalog: TheCatalog, caller: TheCaller, paging: Paging, user: Label = ""
) -> Page[tokens.TokenView]:
    with catalog.read() as tx:
        filters = [~Token.session, *equal(Token, user=user)]
        return paging.page(tx, caller, Token, tokens.TokenView.model_validate, filters)


router.delete("/tokens/{token_id}", status_code=204, name="revoke_any_token")(tokens.revoke_token)


def _apply(tx: Transaction, proposal: Proposal, change: ProposalChange) -> proposals.ProposalView:
    if change.members is not None:
        users.set_members(tx, proposal, change.members)
    if change.folders is not None:
        folders.assign(tx, proposal, change.folders)
    if "quota_gib" in change.model_fields_set:
        proposal.quota_gib = change.quota_gib
    return proposals.view(tx, proposal)


@router.post("/proposals", status_code=201)
def add_proposal(catalog: TheCatalog, caller: TheCaller, new: NewProposal) -> proposals.ProposalView:
    with catalog.write() as tx:
        proposal = users.add_proposal(tx, new.name)
        audit.record(tx, caller, "proposal.add", proposal.name, **new.model_dump(exclude_unset=True))
        return _apply(tx, proposal, new)


@router.patch("/proposals/{proposal}")
def change_proposal(
    catalog: TheCatalog, caller: TheCaller, proposal: str, change: ProposalChange
) -> proposals.ProposalView:
    with catalog.write() as tx:
        row = access.find(tx, caller, Proposal, proposal)
        audit.record(tx, caller, "proposal.change", row.name, **change.model_dump(exclude_unset=True))
        return _apply(tx, row, change)


@router.get("/audit")
def read_audit_log(
    catalog: TheCatalog,
    caller: TheCaller,
    paging: Paging,
    user: Label = "",
    action: Label = "",
    target: Label = "",
) -> Page[AuditView]:
    filters = equal(AuditEntry, user=user, action=action, target=target)
    with catalog.read() as tx:
        return paging.page(tx, caller, AuditEntry, AuditView.model_validate, filters)
