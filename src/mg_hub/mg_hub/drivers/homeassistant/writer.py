"""Sets entities through their services, and only those that need it."""

from dataclasses import dataclass
from time import monotonic

from mg_common.entities import SELECTS, domain_of
from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.homeassistant.api import Api
from mg_hub.drivers.homeassistant.states import State, as_number


@dataclass(frozen=True)
class _Write:
    value: float | str | None = None
    """None if nobody knows what the entity now has, so that any value must be written."""
    first_sent: float = 0.0
    last_sent: float = 0.0


class Writer:
    """An entity may show a new value only when its integration next polls. Until then it is taken
    to have that value, for at most `patience` seconds."""

    def __init__(self, api: Api, patience: float) -> None:
        self._api, self._patience = api, patience
        self._unconfirmed: dict[str, _Write] = {}

    def set(self, state: State, value: float | str) -> None:
        now = first_sent = monotonic()
        last = self._unconfirmed.get(state.id)
        if last is None and _shows(state, value):
            return
        if last is not None and last.value == value:
            if now - (first_sent := last.first_sent) > self._patience:
                self._unconfirmed[state.id] = _Write()
                raise DeviceError(f"the entity {state.id} did not take the value {value}")
            if state.age > now - last.last_sent:  # it has had no news since
                return
        self._unconfirmed[state.id] = _Write()  # the call may fail halfway
        self._call(state.id, value)
        self._unconfirmed[state.id] = _Write(value, first_sent, now)

    def note(self, state: State) -> None:
        """Once an entity has shown its value, any other is somebody else's, and is written over."""
        last = self._unconfirmed.get(state.id)
        if last and last.value is not None and _shows(state, last.value):
            del self._unconfirmed[state.id]

    def forget(self) -> None:
        """Home Assistant may have restarted, so what is not yet confirmed will be written again."""
        self._unconfirmed = dict.fromkeys(self._unconfirmed, _Write())

    def _call(self, entity: str, value: float | str) -> None:
        domain = domain_of(entity)
        if not isinstance(value, str):
            self._api.call(f"{domain}.set_value", entity_id=entity, value=value)
        elif domain in SELECTS:
            self._api.call(f"{domain}.select_option", entity_id=entity, option=value)
        else:
            self._api.call(f"{domain}.turn_{value}", entity_id=entity)


def _shows(state: State, value: float | str) -> bool:
    if isinstance(value, str):
        return state.text == value
    return abs(as_number(state.text) - value) <= (state.step or 1e-6) / 2
