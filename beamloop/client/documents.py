"""What the service answers with. Times are ISO 8601 text."""

from typing import Any, Literal, NotRequired, TypedDict


class Dataset(TypedDict):
    id: str
    name: str
    owner: str
    proposal: str | None
    source: str | None
    size: int
    sha256: str | None
    state: Literal["inspecting", "ready", "rejected"]
    error: str | None
    needs: list[str]
    kind: str | None
    facts: dict[str, Any]
    warnings: list[str]
    preview_job_id: str | None
    created_at: str


class Job(TypedDict):
    """The items of a list lack `queue_position` and `note`."""

    id: str
    dataset_id: str
    dataset_name: str
    method: str
    parameters: dict[str, Any]
    preview: bool
    state: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: float
    stage: str
    seconds_left: float | None
    error: str | None
    needs: list[str]
    report: dict[str, Any]
    warnings: list[str]
    created_at: str
    finished_at: str | None
    queue_position: NotRequired[int | None]
    note: NotRequired[str | None]
