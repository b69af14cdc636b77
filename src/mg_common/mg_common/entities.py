"""The Home Assistant entities that stand for a unit, as a site file names them."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from mg_common.fields import Section

MOST_IN_A_LIST = 16
NUMBERS = ("number", "input_number")
SELECTS = ("select", "input_select")
SWITCHES = ("switch", "input_boolean")

_ID = re.compile(r"[a-z0-9_]{1,64}\.[a-z0-9_]{1,190}")


def _entity_of(*domains: str) -> AfterValidator:
    def check(entity: str) -> str:
        if not _ID.fullmatch(entity := entity.lower()):
            example = domains[0] if domains else "sensor"
            raise ValueError(f"should be an entity id, like {example}.my_inverter")
        if domains and domain_of(entity) not in domains:
            raise ValueError(f"{entity} is not of a kind that it takes: {', '.join(domains)}")
        return entity

    return AfterValidator(check)


def domain_of(entity: str) -> str:
    return entity.partition(".")[0]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Entity = Annotated[str, _entity_of()]
OneOrMore = Annotated[
    list[Entity],
    Field(max_length=MOST_IN_A_LIST),
    BeforeValidator(_listed, json_schema_input_type=str | list[str]),
]
NumberEntity = Annotated[str, _entity_of(*NUMBERS)]
ModeEntity = Annotated[str, _entity_of(*SELECTS, *SWITCHES, *NUMBERS)]
Value = Annotated[
    str, Field(max_length=255), WithJsonSchema({"type": ["string", "number", "boolean"]})
]


class Entities(Section):
    power: OneOrMore = Field(default_factory=list)
    """Its power, in W, kW or MW: generation, discharge, consumption or import. A list is added."""
    minus: OneOrMore = Field(default_factory=list)
    """Taken off `power`: the export or the charging, where that is an entity of its own."""
    soc: Entity | None = None
    """A battery's charge, in %. With `capacity`, it may be in Wh, kWh or MWh."""
    capacity: Entity | None = None
    """A battery's capacity, in Wh, kWh or MWh."""
    connected: Entity | None = None
    """Off while the unit has tripped or, for the meter, while the utility is gone."""
    off_grid: Entity | None = None
    """On while a battery forms a grid of its own."""
    alive: OneOrMore = Field(default_factory=list)
    """Something of the same device that keeps changing, like its voltage, to show that it works."""
    setpoint: Annotated[str, _entity_of(*NUMBERS, "script")] | None = None
    """A number or script for a battery's discharge, an array's limit or a flexible load's power."""
    charge: NumberEntity | None = None
    """In place of `setpoint`: the power to charge at."""
    discharge: NumberEntity | None = None
    """The power to discharge at. It may be the same number as `charge`, if a mode gives the way."""
    charge_limit: NumberEntity | None = None
    """The most that a battery charges while it follows its own meter."""
    discharge_limit: NumberEntity | None = None
    """The most that it then discharges."""
    release: Annotated[str, _entity_of("script")] | None = None
    """A script that hands the unit back. A `setpoint` that is a script needs it."""
    switch: Annotated[str, _entity_of(*SWITCHES)] | None = None
    """What switches a load, or starts a generator."""


class Mode(Section):
    released: Value
    """Its option, `on`, `off` or number while the unit is left to itself."""
    commanded: Value | None = None
    """The same, while the unit has a set-point."""
    charge: Value | None = None
    """In place of `commanded`, while a battery is to charge."""
    discharge: Value | None = None
    """The same, to discharge."""
    rest: Value | None = None
    """The same, to do neither."""
