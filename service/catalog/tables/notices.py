"""What is kept in order to tell others of changes."""

from datetime import datetime
from enum import StrEnum

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.catalog.tables.base import Base, new_id, utc_now


class Webhook(Base):
    """Where to report `events` on what its owner sees; with a `proposal`, only on that."""

    __tablename__ = "webhooks"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    owner: Mapped[str] = mapped_column(ForeignKey("users.name", ondelete="CASCADE"))
    proposal: Mapped[str | None] = mapped_column(ForeignKey("proposals.name"))
    url: Mapped[str]
    secret: Mapped[str]
    events: Mapped[list[str]]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class DeliveryState(StrEnum):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class Delivery(Base):
    """One event on its way to one webhook. `outcome` is that of the latest attempt."""

    __tablename__ = "deliveries"
    __table_args__ = (Index(None, "state", "due_at"), Index(None, "webhook_id", "created_at", "id"))

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    webhook_id: Mapped[str] = mapped_column(ForeignKey("webhooks.id", ondelete="CASCADE"))
    event: Mapped[str]
    body: Mapped[str]
    state: Mapped[DeliveryState] = mapped_column(default=DeliveryState.PENDING)
    attempts: Mapped[int] = mapped_column(default=0)
    outcome: Mapped[str | None]
    due_at: Mapped[datetime] = mapped_column(default=utc_now)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class Deletion(Base):
    """The trace of a deleted dataset or job, for the event streams."""

    __tablename__ = "deletions"

    id: Mapped[str] = mapped_column(primary_key=True)
    type: Mapped[str]
    owner: Mapped[str]
    proposal: Mapped[str | None]
    updated_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
