"""Users and the proposals that they belong to."""

import re
from collections.abc import Iterable

from sqlalchemy import select

from reconcore.errors import InputError
from service.catalog.catalog import Transaction
from service.catalog.errors import ConflictError, NotFoundError
from service.catalog.tables import Membership, Proposal, User

ADMIN = "admin"
NAME = r"^[A-Za-z0-9][A-Za-z0-9_.@+-]{0,99}$"


def _checked(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise InputError(f"{name[:80]!r} is not a name: use up to 100 letters, digits and _.@+- signs.")
    return name


def ensure_proposal(tx: Transaction, name: str) -> Proposal:
    proposal = tx.merge(Proposal(name=_checked(name)))
    tx.flush()
    return proposal


def add_user(tx: Transaction, name: str, proposals: Iterable[str] = (), admin: bool = False) -> User:
    if tx.get(User, _checked(name)):
        raise ConflictError(f"There is already a user called {name}.")
    user = User(name=name, admin=admin)
    tx.add(user)
    for proposal in dict.fromkeys(proposals):
        tx.add(Membership(user=name, proposal=ensure_proposal(tx, proposal).name))
    tx.flush()
    return user


def find_user(tx: Transaction, name: str) -> User:
    if not re.fullmatch(NAME, name) or (user := tx.get(User, name)) is None:
        raise NotFoundError(f"There is no user called {name[:80]!r}.")
    return user


def ensure_admin(tx: Transaction) -> User:
    return tx.get(User, ADMIN) or add_user(tx, ADMIN, admin=True)


def proposals_of(tx: Transaction, name: str) -> list[str]:
    return sorted(tx.scalars(select(Membership.proposal).where(Membership.user == name)))
