"""Bearer tokens. A token is shown once, and only its hash is kept."""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import delete, or_, select

from service.catalog import users
from service.catalog.access import Caller
from service.catalog.catalog import Transaction
from service.catalog.tables import Token, User, utc_now

CONFIGURED = "BEAMLOOP_ADMIN_TOKEN"
START_UP_LIFETIME = timedelta(days=30)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def issue(
    tx: Transaction, user: User, label: str = "", lifetime: timedelta | None = None
) -> tuple[Token, str]:
    secret = f"blt_{secrets.token_urlsafe(32)}"
    expiry = utc_now() + lifetime if lifetime else None
    token = Token(user=user.name, digest=_digest(secret), label=label, expires_at=expiry)
    tx.add(token)
    tx.flush()
    return token, secret


def admit_administrator(tx: Transaction) -> str | None:
    """Make the configured token the administrator's; without one, issue a token and return it."""
    admin = users.ensure_admin(tx)
    tx.execute(delete(Token).where(Token.user == admin.name, Token.label == CONFIGURED))
    if tx.settings.admin_token is None:
        return issue(tx, admin, "printed at start-up", START_UP_LIFETIME)[1]
    digest = _digest(tx.settings.admin_token.get_secret_value())
    if not tx.scalar(select(Token.id).where(Token.digest == digest)):
        tx.add(Token(user=admin.name, digest=digest, label=CONFIGURED))
    return None


def authenticate(tx: Transaction, secret: str) -> Caller | None:
    valid = (Token.revoked_at.is_(None), or_(Token.expires_at.is_(None), Token.expires_at > utc_now()))
    user = tx.scalar(select(User).join(Token).where(Token.digest == _digest(secret), *valid))
    return Caller(user.name, user.admin, tuple(users.proposals_of(tx, user.name))) if user else None
