"""Datasets and jobs as the outside sees them, in answers, events and webhooks alike."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from service.catalog.tables import DatasetState, JobState


class Outgoing(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class DatasetView(Outgoing):
    id: str
    name: str
    owner: str
    proposal: str | None
    source: str | None = Field(description="Where it lies, if it is read in place.")
    size: int
    sha256: str | None
    state: DatasetState
    error: str | None
    needs: list[str] = Field(description="The facts that would settle `error`.")
    kind: str | None
    format: str | None
    facts: dict[str, Any]
    origins: dict[str, str] = Field(description="Where each fact came from.")
    missing: list[str] = Field(description="Facts that are absent but not needed.")
    given: dict[str, Any] = Field(description="The facts that users stated.")
    warnings: list[str]
    preview_job_id: str | None
    created_at: datetime
    updated_at: datetime


class JobSummary(Outgoing):
    id: str
    dataset_id: str
    dataset_name: str
    owner: str
    proposal: str | None
    method: str
    parameters: dict[str, Any]
    preview: bool = Field(description="Whether it is the first look that ran unasked.")
    rerun_of: str | None
    state: JobState
    progress: float
    stage: str
    seconds_left: float | None
    error: str | None
    needs: list[str] = Field(description="The parameters that would settle `error`.")
    report: dict[str, Any] = Field(description="Figures that acquisition software can act on.")
    warnings: list[str]
    result_size: int | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    updated_at: datetime
