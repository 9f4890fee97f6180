"""The built-in algorithms' `options`."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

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
