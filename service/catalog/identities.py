"""From what an OIDC provider says of someone to a user and their proposals."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

from sqlalchemy import select

from service.catalog import users
from service.catalog.catalog import Transaction
from service.catalog.tables import User


def _groups(claim: Any) -> list[str]:
    groups = claim if isinstance(claim, list) else [claim]
    return [group for group in groups if isinstance(group, str)]


def _free_name(tx: Transaction, claims: Mapping[str, Any], subject: str) -> str:
    """People can often choose their name at the provider, so a name never leads to an existing account."""
    wanted = str(claims.get("preferred_username") or claims.get("email") or claims["sub"])
    name = re.sub(r"[^A-Za-z0-9_.@+-]", "_", wanted).lstrip("_.@+-")[:80] or "user"
    holder = tx.get(User, name)
    return name if holder is None and name != users.ADMIN else f"{name}-{subject[:8]}"


def recognise(tx: Transaction, claims: Mapping[str, Any]) -> User:
    """The user behind verified claims, added at the first sign-in, with proposals as the groups now are."""
    settings = tx.settings
    subject = hashlib.sha256(f"{claims['iss']} {claims['sub']}".encode(errors="replace")).hexdigest()
    if (user := tx.scalar(select(User).where(User.subject == subject))) is None:
        user = users.add_user(tx, _free_name(tx, claims, subject))
        user.subject = subject
    groups, prefix = _groups(claims.get(settings.oidc_groups_claim)), settings.oidc_group_prefix
    if settings.oidc_admin_group is not None:
        user.admin = settings.oidc_admin_group in groups
    marked = [group for group in groups if group.startswith(prefix) and group != settings.oidc_admin_group]
    names = [group.removeprefix(prefix) for group in marked]
    users.set_proposals(
        tx, user, [name for name in names if re.fullmatch(users.NAME, name)], from_groups=True
    )
    return user
