"""Every setting, read from `BEAMLOOP_*` variables. docs/settings.md describes them."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from reconcore.errors import InputError

GIB = 2**30


def _split_paths(value: Any) -> Any:
    return [part for part in value.split(os.pathsep) if part] if isinstance(value, str) else value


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
    data_roots: Folders = ()
    max_upload_gib: float = Field(512, gt=0)

    # Workers
    worker_memory_gib: float | None = Field(None, gt=0)
    part_memory_gib: float = Field(5, gt=0)
    inspect_memory_gib: float = Field(4, gt=0)
    inspect_seconds: float = Field(60, gt=0)
    lease_seconds: float = Field(20, ge=2)
    max_attempts: int = Field(5, ge=1)

    # Retention
    keep_results_days: float | None = Field(None, ge=0, le=36_500)
    keep_datasets_days: float | None = Field(None, ge=0, le=36_500)
    keep_scratch_days: float = Field(7, ge=0, le=36_500)

    @classmethod
    def load(cls, **options: Any) -> Self:
        """The environment's settings, overridden by those `options` that are not `None`."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
            raise InputError(f"Bad setting BEAMLOOP_{str(fault['loc'][0]).upper()}: {cause}.") from None
