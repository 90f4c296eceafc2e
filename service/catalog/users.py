"""Users and the proposals that they belong to."""

import re
from collections.abc import Iterable

from sqlalchemy import delete, select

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
    if (proposal := tx.get(Proposal, _checked(name))) is None:
        tx.add(proposal := Proposal(name=name))
        tx.flush()
    return proposal


def add_proposal(tx: Transaction, name: str) -> Proposal:
    if tx.get(Proposal, _checked(name)):
        raise ConflictError(f"There is already a proposal called {name}.")
    return ensure_proposal(tx, name)


def add_user(tx: Transaction, name: str, proposals: Iterable[str] = (), admin: bool = False) -> User:
    if tx.get(User, _checked(name)):
        raise ConflictError(f"There is already a user called {name}.")
    tx.add(user := User(name=name, admin=admin))
    tx.flush()
    set_proposals(tx, user, proposals)
    return user


def find_user(tx: Transaction, name: str) -> User:
    if not re.fullmatch(NAME, name) or (user := tx.get(User, name)) is None:
        raise NotFoundError(f"There is no user called {name[:80]!r}.")
    return user


def ensure_admin(tx: Transaction) -> User:
    return tx.get(User, ADMIN) or add_user(tx, ADMIN, admin=True)


def set_standing(user: User, admin: bool | None, disabled: bool | None) -> None:
    """Change what is not `None`. The built-in administrator stays one, so that there is always a way in."""
    if user.name == ADMIN and (admin is False or disabled):
        raise ConflictError(f"The user {ADMIN} cannot be demoted or disabled; revoke its tokens instead.")
    user.admin = user.admin if admin is None else admin
    user.disabled = user.disabled if disabled is None else disabled


def _join(tx: Transaction, user: str, proposal: str, from_group: bool = False) -> None:
    if tx.get(Membership, (user, proposal)) is None:
        tx.add(Membership(user=user, proposal=proposal, from_group=from_group))
        tx.flush()


def set_proposals(tx: Transaction, user: User, names: Iterable[str], from_groups: bool = False) -> None:
    """Replace a user's proposals; `from_groups` replaces only those that the OIDC provider gave."""
    wanted = [ensure_proposal(tx, name).name for name in names]
    others = delete(Membership).where(Membership.user == user.name, Membership.proposal.not_in(wanted))
    tx.execute(others.where(Membership.from_group) if from_groups else others)
    for name in wanted:
        _join(tx, user.name, name, from_groups)


def set_members(tx: Transaction, proposal: Proposal, names: Iterable[str]) -> None:
    wanted = [find_user(tx, name).name for name in names]
    tx.execute(delete(Membership).where(Membership.proposal == proposal.name, Membership.user.not_in(wanted)))
    for name in wanted:
        _join(tx, name, proposal.name)


def proposals_of(tx: Transaction, name: str) -> list[str]:
    return sorted(tx.scalars(select(Membership.proposal).where(Membership.user == name)))


def members_of(tx: Transaction, name: str) -> list[str]:
    return sorted(tx.scalars(select(Membership.user).where(Membership.proposal == name)))
