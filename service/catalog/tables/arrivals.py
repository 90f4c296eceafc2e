"""What is remembered about how datasets and jobs came in."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from service.catalog.tables.base import Base, new_id, utc_now


class Upload(Base):
    """A resumable upload. Once `received` reaches `size` there is a dataset with the same id."""

    __tablename__ = "uploads"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    name: Mapped[str]
    owner: Mapped[str] = mapped_column(ForeignKey("users.name"))
    proposal: Mapped[str | None] = mapped_column(ForeignKey("proposals.name"))
    tus_metadata: Mapped[str]
    size: Mapped[int]
    received: Mapped[int] = mapped_column(default=0)
    expires_at: Mapped[datetime]


class Sighting(Base):
    """A scan in a watched folder, as it was when taken in. It keeps a deleted dataset from returning."""

    __tablename__ = "sightings"

    path: Mapped[str] = mapped_column(primary_key=True)
    stamp: Mapped[str]


class IdempotencyKey(Base):
    """The dataset or job that a request made, and a hash of that request."""

    __tablename__ = "idempotency_keys"

    user: Mapped[str] = mapped_column(ForeignKey("users.name", ondelete="CASCADE"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    request: Mapped[str]
    made: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
