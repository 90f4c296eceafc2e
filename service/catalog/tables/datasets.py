"""Datasets, and the home folder that holds them."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from service.catalog.tables.base import Base, new_id, utc_now


class DatasetState(StrEnum):
    INSPECTING = "inspecting"
    READY = "ready"
    REJECTED = "rejected"


class Dataset(Base):
    """An input, and what was understood of it.

    `path` is relative to the home folder, or absolute for a file that is read in place. `roots` are the
    folders that its links may reach. `given` holds the facts that users stated, `facts` all that are known.
    `needs` names the facts that would settle `error`. `recipe_due` holds until its proposal's recipe has run.
    """

    __tablename__ = "datasets"
    __table_args__ = (
        Index(None, "created_at", "id"),
        Index(None, "owner", "created_at", "id"),
        Index(None, "proposal", "created_at", "id"),
    )

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    name: Mapped[str]
    owner: Mapped[str] = mapped_column(ForeignKey("users.name"))
    proposal: Mapped[str | None] = mapped_column(ForeignKey("proposals.name"))
    path: Mapped[str] = mapped_column(index=True)
    roots: Mapped[list[str]] = mapped_column(default=list)
    size: Mapped[int]
    sha256: Mapped[str | None]
    given: Mapped[dict[str, Any]] = mapped_column(default=dict)

    state: Mapped[DatasetState] = mapped_column(default=DatasetState.INSPECTING)
    error: Mapped[str | None]
    needs: Mapped[list[str]] = mapped_column(default=list)
    kind: Mapped[str | None]
    format: Mapped[str | None]
    facts: Mapped[dict[str, Any]] = mapped_column(default=dict)
    origins: Mapped[dict[str, Any]] = mapped_column(default=dict)
    missing: Mapped[list[str]] = mapped_column(default=list)
    warnings: Mapped[list[str]] = mapped_column(default=list)
    preview_job_id: Mapped[str | None]
    recipe_due: Mapped[bool] = mapped_column(default=True)

    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    updated_at: Mapped[datetime] = mapped_column(default=utc_now, onupdate=utc_now, index=True)

    @property
    def source(self) -> str | None:
        return self.path if self.path.startswith("/") else None


class Fact(Base):
    """One value of one of a dataset's facts, in a form that both databases can search."""

    __tablename__ = "facts"

    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    text: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[float | None]


class Home(Base):
    """The mark of the home folder that the API uses, by which a worker knows that it sees the same one."""

    __tablename__ = "home"

    mark: Mapped[str] = mapped_column(primary_key=True)
