"""Typed records for the built-in algorithms: the user's `options`, and each role's settings."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from wsn_cs.errors import SettingError
from wsn_cs.scenario.explain import first_fault
from wsn_cs.scenario.fields import Section

S = TypeVar("S", bound=Section)


def read_options(model: type[S], options: Mapping[str, Any]) -> S:
    """Raises SettingError."""
    try:
        return model.model_validate(dict(options))
    except ValidationError as error:
        keys, reason = first_fault(error, dict(options))
        raise SettingError(("algorithm", "options", *keys), reason) from None


class Settings(BaseModel):
    """Some of a role's settings. A role may have several records, whose keys lie side by side.

    Saved bundles have these keys, so none may be renamed, and a new one needs a default.
    """

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)

    @classmethod
    def read(cls, settings: Mapping[str, Any]) -> Self:
        return cls.model_validate(dict(settings))


def as_data(*records: Settings | None) -> dict[str, Any]:
    """The settings of a role with these records. Defaults are left out."""
    given = (record.model_dump(exclude_unset=True) for record in records if record)
    return {key: value for data in given for key, value in data.items()}
