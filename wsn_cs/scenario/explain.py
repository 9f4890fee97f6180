"""Pydantic's errors, said so that a user can mend the file."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from wsn_cs.errors import Keys
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.origin import Origin

_MOST_SHOWN = 10
_WRONG_TYPE = re.compile(r".*_type|literal_error|too_long|.*_parsing")


def explain(error: ValidationError, data: Any, origin: Origin) -> str:
    """A line for each faulty key."""
    by_key: dict[Keys, list[ErrorDetails]] = {}
    for detail in error.errors():
        by_key.setdefault(_keys(detail, data), []).append(detail)
    # A key that takes several forms fails once for each; the deepest is the form that was meant.
    parents = {keys[:depth] for keys in by_key for depth in range(len(keys))}
    faulty = [keys for keys in by_key if keys not in parents]
    lines = [
        origin.describe(keys, _misplaced(keys, by_key[keys][0]) or _reason(by_key[keys]))
        for keys in faulty[:_MOST_SHOWN]
    ]
    if len(faulty) > _MOST_SHOWN:
        lines.append(f"and {len(faulty) - _MOST_SHOWN} more")
    return "\n".join(lines)


def first_fault(error: ValidationError, data: Any) -> tuple[Keys, str]:
    first = error.errors()[0]
    return _keys(first, data), _reason([first])


def _misplaced(keys: Keys, detail: ErrorDetails) -> str | None:
    """The mend, if a key is known in another section or another kind of its own."""
    given = detail["input"]
    match detail["type"], keys:
        case "union_tag_not_found", (str(section), "kind") if isinstance(given, dict):
            kinds = [kind for kind, own in _kinds(section) if given.keys() <= own]
            if len(kinds) == 1:
                return f"is missing; add `{section}.kind: {kinds[0]}`, which has these keys"
            every = kinds or [kind for kind, _ in _kinds(section)]
            return f"is missing; add it. Choose from: {', '.join(every)}."
        case "list_type", ("sweep", "vary", str(key)) if isinstance(given, dict) and given:
            return f"should be a list. Write a key with dots, as in `{key}.{next(iter(given))}`"
        case "unknown_key", (str(key),) | (str(), str(key)):
            return _home_of(key, str(keys[0]) * (len(keys) > 1), detail["msg"])
    return None


def _home_of(key: str, section: str, usual: str) -> str | None:
    if kinds := [kind for kind, own in _kinds(section) if key in own]:
        return f"is a key only of `{section}.kind: {' or '.join(kinds)}`; set that, or remove it"
    homes = [
        f"`{name}.{key}`"
        for name in Scenario.model_fields
        if any(key in own for _, own in _kinds(name))
    ]
    hint = f"unknown key. Did you mean {' or '.join(homes)}?" if homes else usual
    if section == "algorithm" and (homes or "Choose from" in usual):
        option = f"An option of the algorithm is written `algorithm.options.{key}`."
        return f"{hint if homes else 'unknown key.'} {option}"
    return hint


def _kinds(section: str) -> list[tuple[str, set[str]]]:
    """The kinds of a scenario's section, each with its keys. A plain section has one, unnamed."""
    field = Scenario.model_fields.get(section)
    return [
        (kind, set(model.model_fields))
        for model in _models(field and field.annotation)
        for own in [model.model_fields.get("kind")]
        for kind in (get_args(own.annotation) if own else [""])
    ]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    elif getattr(annotation, "__origin__", None) is not list:
        for part in get_args(annotation):
            yield from _models(part)


def _keys(detail: ErrorDetails, data: Any) -> Keys:
    """The error's place in the data, without the names of union members that pydantic adds."""
    keys: list[str | int] = []
    tag = None
    for part in detail["loc"]:
        if isinstance(data, dict) and tag is None and str(data.get("kind")).lower() == part:
            tag = part
        elif (isinstance(data, dict) and part in data) or (
            isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        ):
            keys.append(part)
            data, tag = data[part], None  # type: ignore[index]
    last = detail["loc"][-1:]
    if detail["type"] == "missing" and tuple(keys[-1:]) != last and isinstance(last[0], str):
        keys.append(last[0])
    elif detail["type"] == "unknown_key":
        keys.append(detail["ctx"]["key"])
    elif detail["type"].startswith("union_tag"):
        keys.append("kind")
    return tuple(keys)


def _reason(details: list[ErrorDetails]) -> str:
    telling = [d for d in details if not _WRONG_TYPE.fullmatch(d["type"])] or details
    first = telling[0]
    context = first.get("ctx", {})
    match first["type"]:
        case "unknown_key":
            return first["msg"]
        case "missing" if isinstance(first["loc"][-1], int):
            return "has too few items; add the rest"
        case "missing" | "union_tag_not_found":
            return "is missing; add it"
        case "union_tag_invalid":
            known = re.findall(r"'(.*?)'", context["expected_tags"])
            return f"'{context['tag']}' is not known. {suggestion(context['tag'], known)}"
        case "literal_error" if first["loc"] == ("format",):
            return f"this release reads format 1, not {first['input']!r}; upgrade wsn-cs"
    wishes = dict.fromkeys(_wish(detail) for detail in telling)
    reason = ", or ".join(wishes).replace(", or should be", ", or")
    given = first["input"]
    return reason if isinstance(given, dict | list) else f"{reason} (got {given!r:.60})"


def _wish(detail: ErrorDetails) -> str:
    if detail["type"] in ("model_type", "model_attributes_type", "dict_type"):
        return "should be a mapping of keys to values"
    text = re.sub(r"^(Value error, |Input )|, unable to .*| after validation", "", detail["msg"])
    return (
        text.replace("a valid ", "a ")
        .replace("a integer", "a whole number")
        .replace("tuple", "list")
        .replace("Tuple ", "")
    )
