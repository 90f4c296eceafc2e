"""/admin"""

from fastapi import APIRouter, Depends
from pydantic import Field

from service.api.authentication import TheCatalog, administrator
from service.api.documents import Incoming, Outgoing
from service.catalog import tokens, users

router = APIRouter(prefix="/admin", tags=["admin"], dependencies=[Depends(administrator)])


class NewUser(Incoming):
    name: str
    proposals: list[str] = Field([])
    admin: bool = False


class UserView(Outgoing):
    name: str
    proposals: list[str]
    admin: bool


class IssuedToken(Outgoing):
    id: str
    token: str = Field(description="Shown only this once.")


@router.post("/users", status_code=201)
def add_user(catalog: TheCatalog, new: NewUser) -> UserView:
    with catalog.write() as tx:
        user = users.add_user(tx, new.name, new.proposals, new.admin)
        return UserView(name=user.name, proposals=users.proposals_of(tx, user.name), admin=user.admin)


@router.post("/users/{name}/tokens", status_code=201)
def issue_token(catalog: TheCatalog, name: str) -> IssuedToken:
    with catalog.write() as tx:
        token, secret = tokens.issue(tx, users.find_user(tx, name))
        return IssuedToken(id=token.id, token=secret)
