"""Bearer tokens and browser sessions. A secret is shown once, and only its hash is kept."""

import hashlib
import secrets
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import bindparam, delete, or_, select, update

from reconcore.errors import InputError
from service.catalog import users
from service.catalog.access import Caller
from service.catalog.catalog import Transaction
from service.catalog.tables import Membership, Scope, Token, User, utc_now

CONFIGURED = "BEAMLOOP_ADMIN_TOKEN"
START_UP_DAYS = 30
MOST_DAYS = 3650
# Every request runs this, so it is one statement, built once.
_HOLDER = (
    select(User.name, User.admin, Token.id, Token.scopes, Token.expires_at, Membership.proposal)
    .join(Token, Token.user == User.name)
    .outerjoin(Membership, Membership.user == User.name)
    .where(Token.digest == bindparam("digest"), Token.session == bindparam("session"), ~User.disabled)
    .where(Token.revoked_at.is_(None), or_(Token.expires_at.is_(None), Token.expires_at > bindparam("now")))
    .order_by(Membership.proposal)
)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _add(tx: Transaction, **columns: Any) -> tuple[Token, str]:
    secret = f"blt_{secrets.token_urlsafe(32)}"
    tx.add(token := Token(digest=_digest(secret), **columns))
    tx.flush()
    return token, secret


def _expiry(days: float, latest: datetime | None) -> datetime:
    wanted = utc_now() + timedelta(days=days)
    return min(wanted, latest or wanted)


def issue(
    tx: Transaction,
    user: User,
    label: str = "",
    scopes: Iterable[str] | None = None,
    days: float | None = None,
    latest: datetime | None = None,
) -> tuple[Token, str]:
    """A token and its secret. By default it has every scope, and lasts as long as the settings say."""
    chosen = set(Scope if scopes is None else scopes)
    if unknown := chosen - set(Scope):
        raise InputError(
            f"There is no scope {min(unknown)[:80]!r}; choose from {', '.join(Scope)}.", "scopes"
        )
    if days is not None and not 0 < days <= MOST_DAYS:
        raise InputError(f"A token must last more than 0 and at most {MOST_DAYS} days.")
    expiry = _expiry(days or tx.settings.token_days, latest)
    ordered = [scope.value for scope in Scope if scope in chosen]
    return _add(tx, user=user.name, label=label, scopes=ordered, expires_at=expiry)


def behind(tx: Transaction, caller: Caller) -> Token | None:
    """The token that the caller sent or signed in with; there is none after signing in by OIDC."""
    token = tx.get_one(Token, caller.token_id)
    if not token.session:
        return token
    return tx.get(Token, token.parent) if token.parent else None


def open_session(tx: Transaction, user: str, parent: Token | None = None) -> tuple[Token, str]:
    """A browser's session, which can do no more and lasts no longer than its `parent`."""
    expiry = _expiry(tx.settings.session_hours / 24, parent.expires_at if parent else None)
    scopes = parent.scopes if parent else list(Scope)
    return _add(tx, user=user, session=True, parent=parent and parent.id, scopes=scopes, expires_at=expiry)


def revoke(tx: Transaction, token: Token) -> None:
    """End a token, and the sessions that were opened with it."""
    family = or_(Token.id == token.id, Token.parent == token.id)
    tx.execute(update(Token).where(family, Token.revoked_at.is_(None)).values(revoked_at=utc_now()))


def admit_administrator(tx: Transaction) -> str | None:
    """Make the configured token the administrator's; without one, issue a token and return it."""
    admin, configured = users.ensure_admin(tx), tx.settings.admin_token
    digest = _digest(configured.get_secret_value()) if configured else ""
    outdated = or_(Token.digest != digest, Token.revoked_at.is_not(None))
    tx.execute(delete(Token).where(Token.user == admin.name, Token.label == CONFIGURED, outdated))
    if configured is None:
        return issue(tx, admin, "printed at start-up", days=START_UP_DAYS)[1]
    if not tx.scalar(select(Token.id).where(Token.digest == digest)):
        tx.add(Token(user=admin.name, digest=digest, label=CONFIGURED, scopes=list(Scope)))
    return None


def authenticate(tx: Transaction, secret: str, session: bool = False) -> Caller | None:
    rows = tx.execute(_HOLDER, {"digest": _digest(secret), "session": session, "now": utc_now()}).all()
    if not rows:
        return None
    name, admin, token_id, scopes, expires_at, _ = rows[0]
    proposals = tuple(row.proposal for row in rows if row.proposal)
    return Caller(name, admin, proposals, frozenset(scopes), token_id, expires_at)
