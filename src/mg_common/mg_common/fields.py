"""The kinds of value that site and scenario files are made of."""

import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)
from pydantic.fields import FieldInfo

from mg_common.numerals import NUMBER_PATTERN, plain_number

LARGEST_VALUE = 1e12
LONGEST_NAME = 64
GRID = "grid"
CONTROLLER = "controller"
"""No unit or hub may have these two names."""


class Section(BaseModel):
    """A mapping in a file. Each field's docstring is its entry in the key reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _as_people_type(cls, data: Any) -> Any:
        """A known key left empty takes its default, and a choice may be in any case."""
        if not isinstance(data, dict):
            return data
        known = keys_of(cls)
        return {
            key: _as_spelt(value, known[key].annotation) if key in known else value
            for key, value in data.items()
            if value is not None or key not in known
        }


@cache
def keys_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Its fields, by their names in a file. `from` is one that Python does not allow."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _as_spelt(value: object, annotation: Any) -> object:
    """`KW` and `Islanded` as the model spells them. `mW` is another unit, so it stays wrong."""
    if not isinstance(value, str) or value == "mW":
        return value
    literals = [a for a in (annotation, *get_args(annotation)) if get_origin(a) is Literal]
    spellings = {choice.lower(): choice for literal in literals for choice in get_args(literal)}
    return spellings.get(unicodedata.normalize("NFKC", value).lower(), value)


def _plain_name(name: str) -> str:
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
        raise ValueError(f"a name is 1 to {LONGEST_NAME} printable characters")
    if name[0] in "=+-@ ":
        raise ValueError(f"a name cannot start with '{name[0]}': spreadsheets read it as a formula")
    return name


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        close = get_close_matches(name, available_timezones(), n=1, cutoff=0.8)
        hint = f"did you mean '{close[0]}'?" if close else "write it like Europe/Berlin"
        raise ValueError(f"unknown time zone '{name}'; {hint}") from None
    return name


@dataclass(frozen=True)
class OrText:
    """Tells the JSON Schema that a number may also be written as text of this pattern."""

    pattern: str

    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> Any:
        return handler(core) | {"type": ["number", "string"], "pattern": f"^{self.pattern}$"}


ANY_LOCALE = BeforeValidator(plain_number)
OR_PERCENT = OrText(f"{NUMBER_PATTERN}%?")
_OR_TEXT = OrText(NUMBER_PATTERN)

Name = Annotated[str, AfterValidator(_plain_name)]
ZoneName = Annotated[str, AfterValidator(known_zone)]
Number = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE), _OR_TEXT, ANY_LOCALE]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST_VALUE), _OR_TEXT, ANY_LOCALE]
Positive = Annotated[float, Field(gt=0, le=LARGEST_VALUE), _OR_TEXT, ANY_LOCALE]
Charge = Annotated[NonNegative, OR_PERCENT]
"""An energy, which its battery also takes as a percentage of its capacity."""
WrittenCharge = Annotated[float | str, WithJsonSchema(TypeAdapter(Charge).json_schema())]
"""The same, kept as it was written, where the capacity is stated elsewhere."""


def charge_of(written: float | str, capacity: float) -> float:
    """Raises ValueError."""
    try:
        charge = float(str(from_percent(written, capacity)))
    except ValueError as error:
        why = f": {error}" if "," in str(written) else ""
        raise ValueError(f"should be an energy, or a percentage like 20%{why}") from None
    if not 0 <= charge <= LARGEST_VALUE:
        raise ValueError(f"should be an energy from 0 up, not {written}")
    return charge


def from_percent(value: object, whole: float) -> object:
    """`20%` becomes that part of `whole`; anything else is left for its field to judge."""
    if isinstance(value, list | tuple):
        return [from_percent(item, whole) for item in value]
    if isinstance(value, str) and value.endswith("%"):
        number = plain_number(value[:-1])
        try:
            return float(str(number)) / 100 * whole
        except ValueError:
            raise ValueError(f"'{value}' is not a percentage; write it like 20%") from None
    return plain_number(value)
