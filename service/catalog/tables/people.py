"""Users, their proposals, their tokens, and the record of what they did."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import JSON, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, synonym

from service.catalog.tables.base import Base, new_id, utc_now


class User(Base):
    """`subject` is who the user is at the OIDC provider. `quota_gib` covers what has no proposal."""

    __tablename__ = "users"

    name: Mapped[str] = mapped_column(primary_key=True)
    admin: Mapped[bool] = mapped_column(default=False)
    disabled: Mapped[bool] = mapped_column(default=False)
    subject: Mapped[str | None] = mapped_column(unique=True)
    quota_gib: Mapped[float | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    id: Mapped[str] = synonym("name")


class Proposal(Base):
    """`folders` were assigned to it. `recipe` lists the methods and parameters to run on each new scan."""

    __tablename__ = "proposals"

    name: Mapped[str] = mapped_column(primary_key=True)
    folders: Mapped[list[str]] = mapped_column(default=list)
    recipe: Mapped[list[dict[str, Any]]] = mapped_column(JSON, default=list)
    quota_gib: Mapped[float | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    id: Mapped[str] = synonym("name")


class Membership(Base):
    """One that is `from_group` lasts only while the OIDC provider names the group."""

    __tablename__ = "memberships"

    user: Mapped[str] = mapped_column(ForeignKey("users.name", ondelete="CASCADE"), primary_key=True)
    proposal: Mapped[str] = mapped_column(ForeignKey("proposals.name", ondelete="CASCADE"), primary_key=True)
    from_group: Mapped[bool] = mapped_column(default=False)


class Scope(StrEnum):
    READ = "read"
    SUBMIT = "submit"
    MANAGE = "manage"
    ADMIN = "admin"


class Token(Base):
    """A bearer token, or a browser's `session`, of which only the SHA-256 is kept.

    A session that was opened with a token has that as its `parent`, and ends with it.
    """

    __tablename__ = "tokens"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    user: Mapped[str] = mapped_column(ForeignKey("users.name", ondelete="CASCADE"), index=True)
    digest: Mapped[str] = mapped_column(unique=True)
    label: Mapped[str] = mapped_column(default="")
    scopes: Mapped[list[str]]
    session: Mapped[bool] = mapped_column(default=False)
    parent: Mapped[str | None] = mapped_column(ForeignKey("tokens.id", ondelete="CASCADE"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]


class AuditEntry(Base):
    __tablename__ = "audit"
    __table_args__ = (Index(None, "created_at", "id"),)

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    user: Mapped[str]
    token_id: Mapped[str | None]
    action: Mapped[str]
    target: Mapped[str]
    details: Mapped[dict[str, Any]]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
