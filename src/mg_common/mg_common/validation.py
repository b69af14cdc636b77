"""Turns pydantic's list of complaints into one key and one sentence."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from mg_common.errors import choices
from mg_common.fields import keys_of
from mg_common.reading.yaml_file import Key

LONGEST_QUOTE = 60


class KeyProblemError(ValueError):
    """Raised by a check of a whole model to blame one key below it."""

    def __init__(self, key: Key, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field's type is made of."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from sections_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def explain(error: ValidationError, model: type[BaseModel]) -> tuple[Key, str]:
    # A misspelt key also shows as a missing one, and a newer format as unknown keys.
    first = min(
        error.errors(), key=lambda e: (e["loc"] != ("format",), e["type"] != "extra_forbidden")
    )
    key, section = _follow(first["loc"], model)
    context = first.get("ctx", {})
    match first["type"]:
        case "extra_forbidden":
            return key, f"unknown key; {_hint(str(key[-1]), section, model)}"
        case "missing":
            return key, "is required" if isinstance(key[-1], str) else "needs [low, high]"
        case "union_tag_not_found":
            return key, f"needs a kind: {_kinds(model)}"
        case "union_tag_invalid":
            return (*key, "kind"), f"should be {_kinds(model)}, not '{context['tag']}'"
        case "value_error":
            cause = context["error"]
            return key + getattr(cause, "key", ()), str(cause)
        case "model_type" | "dict_type" | "model_attributes_type":
            expected = "should hold keys and values"
        case "float_parsing" | "float_type":
            expected = "should be a plain number, like 1.5"
        case "tuple_type":
            expected = "should be [low, high]"
        case "too_long" | "too_short":
            return key, first["msg"].replace(" after validation", "").lower()
        case _:
            expected = first["msg"].removeprefix("Input ")
    return key, f"{expected}, not {repr(first['input'])[:LONGEST_QUOTE]}"


def _kinds(model: type[BaseModel]) -> str:
    units = sections_in(model.model_fields["units"].annotation)
    *others, last = (get_args(unit.model_fields["kind"].annotation)[0] for unit in units)
    return f"{', '.join(others)} or {last}"


def _hint(key: str, section: type[BaseModel], model: type[BaseModel]) -> str:
    if ":" in key:
        return "put a space after the colon"
    hint, homes = choices(key, keys_of(section)), list(_homes(key, model))
    if "kind" in section.model_fields and homes and all(h.startswith("to a ") for h in homes):
        return f"it belongs {' or '.join(homes)}"
    if hint.startswith("did you mean") or len(homes) != 1:
        return hint
    return f"it belongs {homes[0]}"


def _homes(key: str, model: type[BaseModel]) -> Iterator[str]:
    """Where `key` is known, at the top or in a section directly below it."""
    if key in model.model_fields:
        yield "at the top level"
    for name, info in model.model_fields.items():
        for section in sections_in(info.annotation):
            if key not in keys_of(section):
                continue
            kind = section.model_fields.get("kind")
            if kinds := get_args(kind.annotation) if kind else ():
                yield f"to a {kinds[0]} under {name}"
            elif getattr(info.annotation, "__origin__", None) in (dict, list):
                yield f"to an entry under {name}"
            else:
                yield f"under {name}"


def _follow(location: Key, model: type[BaseModel]) -> tuple[Key, type[BaseModel]]:
    """The key as the file spells it, without pydantic's union tags, and the model it is in."""
    key: list[str | int] = []
    candidates, section, named_by_user = [model], model, False
    for part in location:
        if part == "[key]":
            continue
        if len(candidates) > 1 and not named_by_user:
            candidates = [
                c for c in candidates if part in get_args(c.model_fields["kind"].annotation)
            ]
            continue
        key.append(part)
        if named_by_user or not candidates:
            named_by_user = False
            continue
        section = candidates[0]
        info = section.model_fields.get(str(part))
        candidates = list(sections_in(info.annotation)) if info else []
        named_by_user = info is not None and getattr(info.annotation, "__origin__", None) is dict
    return tuple(key), section
