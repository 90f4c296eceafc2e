"""The base of every parameter model. Light to import, because the API validates with it."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from reconcore.errors import InputError

Kappa = Annotated[float, Field(gt=0, le=100)]


def advanced(default: Any, title: str, description: str, tries: str | None = None, **limits: Any) -> Any:
    """A field that forms fold away. `tries` names the parameter whose trial values this one lists."""
    marks: dict[str, Any] = {"advanced": True} | ({"tries": tries} if tries else {})
    return Field(default, title=title, description=description, json_schema_extra=marks, **limits)


def kappa_trials(description: str) -> Any:
    """The field `try_kappa`, from which the portal makes its strip."""
    return advanced(None, "Smoothness values to try", description, tries="kappa", min_length=1, max_length=10)


class Checked(BaseModel):
    """Refuses unknown names, NaN, infinity, and true or false in place of a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    # Sets of names that state one fact in different ways.
    alternatives: ClassVar[tuple[frozenset[str], ...]] = ()

    @classmethod
    def not_overridden(cls, old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
        """The values in `old` that `new` does not state, under the same name or an alternative one."""
        stated = {name for name, value in new.items() if value is not None}
        stated = stated.union(*(names for names in cls.alternatives if names & stated))
        return {name: value for name, value in old.items() if name not in stated}

    @model_validator(mode="before")
    @classmethod
    def _booleans_are_not_numbers(cls, values: Any) -> Any:
        for name, value in values.items() if isinstance(values, Mapping) else ():
            field = cls.model_fields.get(name)
            items = value if isinstance(value, list | tuple) else [value]
            if field and field.annotation is not bool and any(isinstance(item, bool) for item in items):
                raise ValueError(f"{name} cannot be true or false")
        return values

    @model_validator(mode="after")
    def _one_alternative(self) -> Self:
        for names in self.alternatives:
            if sum(getattr(self, name) is not None for name in names) > 1:
                raise ValueError(f"give only one of {' and '.join(sorted(names))}")
        return self

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate, or raise an `InputError` that names each bad parameter."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults: dict[str, str] = {}
            for fault in error.errors():
                name = str(fault["loc"][0]) if fault["loc"] else ""
                cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
                if fault["type"] == "extra_forbidden":
                    text = f"unknown parameter {name[:80]!r} (known: {', '.join(cls.model_fields)})"
                else:
                    text = f"parameter {name}: {cause[0].lower()}{cause[1:]}" if name else cause
                faults.setdefault(name, text)
            message = "; ".join(list(faults.values())[:5])
            known = [name for name in faults if name in cls.model_fields]
            raise InputError(f"Bad parameters: {message}.", *known) from None


class Parameters(Checked):
    """What every method takes."""

    kappa: Kappa = Field(
        1.0,
        title="Smoothness",
        description="1 is the automatically tuned balance of noise and detail; larger is smoother.",
    )
    seed: int = advanced(0, "Seed", "The same seed gives the same result.", ge=0, lt=2**32)
