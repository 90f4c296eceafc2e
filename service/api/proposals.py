"""/proposals: one's proposals and their recipes."""

from datetime import datetime
from functools import partial
from typing import Any

from fastapi import APIRouter
from pydantic import Field

from service.api.authentication import TheCaller, TheCatalog
from service.api.documents import Incoming, Name, Outgoing
from service.api.paging import Page, Paging
from service.catalog import access, audit, quotas, recipes, users
from service.catalog.catalog import Transaction
from service.catalog.tables import Proposal

router = APIRouter(prefix="/proposals", tags=["proposals"])


class RecipeEntry(Incoming):
    method: Name
    parameters: dict[str, Any] = Field({})


class ProposalView(Outgoing):
    name: str
    folders: list[str] = Field(description="Those assigned to it, besides any named after it in a data root.")
    recipe: list[RecipeEntry] = Field(description="What runs on each new scan of a method's kind.")
    quota_gib: float | None = Field(description="Its own quota, in place of the service's default.")
    created_at: datetime
    members: list[str] = Field([])
    used_bytes: int = 0


def view(tx: Transaction, proposal: Proposal) -> ProposalView:
    used = quotas.usage_of(tx, proposal.name, "").used_bytes
    figures = {"members": users.members_of(tx, proposal.name), "used_bytes": used}
    return ProposalView.model_validate(proposal).model_copy(update=figures)


@router.get("")
def list_proposals(catalog: TheCatalog, caller: TheCaller, paging: Paging) -> Page[ProposalView]:
    with catalog.read() as tx:
        return paging.page(tx, caller, Proposal, partial(view, tx))


@router.get("/{proposal}")
def get_proposal(catalog: TheCatalog, caller: TheCaller, proposal: str) -> ProposalView:
    with catalog.read() as tx:
        return view(tx, access.find(tx, caller, Proposal, proposal))


@router.put("/{proposal}/recipe")
def set_recipe(
    catalog: TheCatalog, caller: TheCaller, proposal: str, recipe: list[RecipeEntry]
) -> ProposalView:
    """Say what to run on each new scan, besides its preview. An empty list runs nothing."""
    with catalog.write() as tx:
        row = access.find(tx, caller, Proposal, proposal)
        recipes.set_recipe(row, [entry.model_dump() for entry in recipe])
        audit.record(tx, caller, "proposal.recipe", row.name, methods=[entry.method for entry in recipe])
        return view(tx, row)
