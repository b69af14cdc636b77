"""The states of entities, and their values in watts and watt-hours."""

import math
from collections.abc import Iterable, Mapping

from pydantic import BaseModel, TypeAdapter, ValidationError

from mg_common.site import WATTS
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.homeassistant.api import Api

WATT_HOURS = {f"{unit}h": factor for unit, factor in WATTS.items()}
LONGEST_QUOTE = 40

# A template gives all of a unit's entities in one request, and their ages by Home Assistant's own
# clock. It also sees the true `last_reported` of later releases, which /api/states caches.
_TEMPLATE = """[{% for id in ids %}{% set s = states[id] %}{{ ',' if not loop.first }}{{ (
  {'id': id, 'text': none} if s is none else {
    'id': id,
    'text': s.state,
    'age': (now() - s.last_reported | default(s.last_updated)).total_seconds(),
    'unit': s.attributes.get('unit_of_measurement'),
    'low': s.attributes.get('min'),
    'high': s.attributes.get('max'),
    'step': s.attributes.get('step'),
    'options': s.attributes.get('options') or [],
  }) | to_json }}{% endfor %}]"""


class State(BaseModel, frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True):
    id: str
    text: str | None
    """None if there is no such entity."""
    age: float = 0.0
    """Seconds since it was last reported or, before release 2024.4, since it last changed."""
    unit: str | None = None
    low: float | None = None
    high: float | None = None
    step: float | None = None
    options: list[str] = []

    @property
    def is_there(self) -> bool:
        """Whether it takes commands. One that is `unknown` does, though it has no value."""
        return self.text not in (None, "unavailable")

    def require_there(self) -> None:
        if self.text is None:
            raise DeviceError(f"Home Assistant has no entity {self.id}")
        if not self.is_there:
            raise DeviceError(f"the entity {self.id} is unavailable")

    def known(self) -> str:
        self.require_there()
        if self.text is None or self.text == "unknown":
            raise DeviceError(f"the entity {self.id} is unknown")
        return self.text

    def is_on(self) -> bool:
        if (text := self.known()) not in ("on", "off"):
            raise DeviceError(f"the entity {self.id} is {quoted(text)}, not on or off")
        return text == "on"

    def value(self, factors: Mapping[str, float]) -> float:
        """`factors` has the worth of each unit that the entity may be in."""
        if not math.isfinite(number := as_number(text := self.known())):
            raise DeviceError(f"the entity {self.id} is {quoted(text)}, not a number")
        return number * self.factor(factors)

    def factor(self, factors: Mapping[str, float]) -> float:
        if self.unit is None or self.unit not in factors:
            has = f"is in {quoted(self.unit)}" if self.unit else "has no unit"
            raise DeviceError(f"the entity {self.id} {has}, and must be in {' or '.join(factors)}")
        return factors[self.unit]


States = dict[str, State]

_REPLY = TypeAdapter(list[State])


def fetch(api: Api, entities: Iterable[str | None]) -> States:
    ids = list(dict.fromkeys(filter(None, entities)))
    reply = api.post("template", {"template": _TEMPLATE, "variables": {"ids": ids}})
    try:
        states = {state.id: state for state in _REPLY.validate_python(reply)}
    except ValidationError:
        states = {}
    if list(states) != ids:
        raise DeviceError("the answer does not have the states that were asked for")
    return states


def as_number(text: str | None) -> float:
    """NaN if it is none."""
    try:
        return float(text or "nan")
    except ValueError:
        return math.nan


def quoted(text: str) -> str:
    return repr(text[:LONGEST_QUOTE])
