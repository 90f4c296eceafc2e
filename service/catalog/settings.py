"""Every setting, read from `BEAMLOOP_*` variables. docs/settings.md describes them."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, HttpUrl, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from reconcore.errors import InputError

GIB = 2**30
SECRET_VARIABLE = r"(?i)BEAMLOOP_(\w+_)?(URL|TOKEN|SECRET)|PG(PASSWORD|PASSFILE|SERVICE\w*)"


def environment_without_secrets() -> dict[str, str]:
    """For a process that parses users' files. libpq reads a password from `PG*` variables too."""
    return {name: value for name, value in os.environ.items() if not re.fullmatch(SECRET_VARIABLE, name)}


def _split_paths(value: Any) -> Any:
    if isinstance(value, str | Path):
        return [part for part in str(value).split(os.pathsep) if part]
    return value


def _split_words(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


Words = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split_words)]
Folder = Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())]
Folders = Annotated[tuple[Folder, ...], NoDecode, BeforeValidator(_split_paths)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BEAMLOOP_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    home: Folder = Path(".beamloop")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    log_format: Literal["auto", "text", "json"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # The API
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    admin_token: SecretStr | None = None
    public_url: HttpUrl | None = None
    webhook_hosts: Words = ()

    # Scans that are read in place
    data_roots: Folders = ()
    watch: Folders = ()
    watch_poll_seconds: float = Field(2, gt=0)
    watch_settle_seconds: float = Field(10, gt=0)
    watch_ignore: Words = ("*.tmp", "*.part", "*.partial", "*_rec", "*_rec.*")

    # Limits
    max_upload_gib: float = Field(512, gt=0)
    quota_gib: float | None = Field(None, ge=0)
    max_queued_jobs: int = Field(1000, ge=1)
    requests_per_minute: int = Field(30_000, ge=1)

    # Signing in
    token_days: float = Field(365, gt=0, le=3650)
    session_hours: float = Field(72, gt=0, le=8760)
    oidc_issuer: HttpUrl | None = None
    oidc_client_id: str = "beamloop"
    oidc_client_secret: SecretStr | None = None
    oidc_scopes: str = "openid profile email"
    oidc_groups_claim: str = "groups"
    oidc_group_prefix: str = ""
    oidc_admin_group: str | None = None

    # Workers
    worker_memory_gib: float | None = Field(None, gt=0)
    part_memory_gib: float = Field(5, gt=0)
    inspect_memory_gib: float = Field(4, gt=0)
    inspect_seconds: float = Field(60, gt=0)
    stall_seconds: float = Field(3600, gt=0)
    lease_seconds: float = Field(20, ge=2)
    max_attempts: int = Field(5, ge=1)

    # Retention
    keep_results_days: float | None = Field(None, ge=0, le=36_500)
    keep_datasets_days: float | None = Field(None, ge=0, le=36_500)
    keep_scratch_days: float = Field(7, ge=0, le=36_500)

    @property
    def prefix(self) -> str:
        """The path under which a reverse proxy shows the service, such as `/beamloop`; or nothing."""
        return (self.public_url.path or "").rstrip("/") if self.public_url else ""

    @classmethod
    def load(cls, **options: Any) -> Self:
        """The environment's settings, overridden by those `options` that are not `None`."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
            raise InputError(f"Bad setting BEAMLOOP_{str(fault['loc'][0]).upper()}: {cause}.") from None
