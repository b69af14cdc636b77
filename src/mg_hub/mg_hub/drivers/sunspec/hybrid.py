"""Divides a hybrid inverter's AC power between its array and its battery."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.points import MODULES

PV_AND_STORAGE = 82  # DERTyp of model 120
MOST_STANDBY_WATTS, MOST_LOSS = 150, 0.06


class Module(Enum):
    """What a DC module of model 160 measures. Its power has no sign."""

    ARRAY = auto()
    CHARGE = auto()
    DISCHARGE = auto()
    EITHER_WAY = auto()


LABELS = {  # the first that matches, among a label's letters
    Module.DISCHARGE: "disch|dchg|dscha|dsg|entlad|batt?(ery)?(out|dis)",
    Module.CHARGE: "cha(?!n)|chg|chrg|lad(en|ung)|batt?(ery)?in$",
    Module.EITHER_WAY: "bat|stor|akku|speicher",
}


@dataclass(frozen=True)
class Hybrid:
    modules: dict[int, Module]
    """By index. If all are the array's, model 802 has the battery's power."""

    def split(self, chain: ModelChain, ac_watts: float, idle: bool) -> tuple[float, float]:
        """The array's power and the battery's, which sum to `ac_watts`.

        The battery's is its DC power, so the array bears the losses. In the dark it cannot.
        """
        dc = chain.read(160)
        watts: dict[Module, float] = {}
        for index, module in self.modules.items():
            if (power := dc.value(f"DCW.{index}")) is not None:
                watts[module] = watts.get(module, 0) + power
        battery = self._battery_watts(chain, watts, ac_watts)
        if battery is None and not idle and has_battery(chain):
            raise DeviceError("the hybrid inverter does not give its battery's power")
        sun, battery = watts.get(Module.ARRAY), battery or 0
        # A wrong sign is passed on for the hub to find, and must not be taken for sunshine.
        sign = -1 if sun is not None and _is_reversed(ac_watts, sun, battery) else 1
        array = 0 if sun == 0 and battery else max(ac_watts - sign * battery, 0)
        return array, sign * (ac_watts - array)

    def _battery_watts(
        self, chain: ModelChain, watts: dict[Module, float], ac_watts: float
    ) -> float | None:
        if set(self.modules.values()) == {Module.ARRAY}:
            return chain.read(802).value("W")
        if not watts.keys() - {Module.ARRAY}:
            return None
        is_discharging = ac_watts > watts.get(Module.ARRAY, 0)
        either_way = watts.get(Module.EITHER_WAY, 0) * (1 if is_discharging else -1)
        return watts.get(Module.DISCHARGE, 0) - watts.get(Module.CHARGE, 0) + either_way


def find_hybrid(chain: ModelChain) -> Hybrid | None:
    """None if the inverter's AC power belongs to one unit."""
    if 160 not in chain or not chain.first((124, 713, 802)):
        return None
    dc = chain.read(160)
    labels = {index: dc.text(f"IDStr.{index}") for index in MODULES}
    modules = {
        index: _module(label)
        for index, label in labels.items()
        if label or dc.value(f"DCW.{index}") is not None
    }
    if Module.ARRAY not in modules.values():
        return None
    if set(modules.values()) != {Module.ARRAY}:
        return Hybrid(modules)
    if not has_battery(chain):
        return None
    if chain.read(802).value("W") is not None:
        return Hybrid(modules)
    if len(modules) > 1 and chain.is_made_by("Fronius"):  # which lists the battery last
        last = [Module.EITHER_WAY] if len(modules) == 2 else [Module.CHARGE, Module.DISCHARGE]
        return Hybrid(modules | dict(zip(list(modules)[-len(last) :], last, strict=True)))
    if chain.read(120).value("DERTyp") == PV_AND_STORAGE:
        raise DeviceError(
            f"{chain.link.name} is a hybrid, but SunSpec does not give its battery's power; "
            "use driver `registers` or `homeassistant`"
        )
    return None


def has_battery(chain: ModelChain) -> bool:
    """An inverter without one may still have the models, empty or full of zeros."""
    storage = chain.read(124)
    if storage.value("ChaState") is not None:
        return storage.value("WChaMax") != 0
    banks = (chain.read(713), chain.read(802))
    return any(bank.value("SoC") or bank.value("WHRtg") for bank in banks)


def _is_reversed(ac_watts: float, sun: float, battery: float) -> bool:
    """Whether the powers add up only with the battery's turned round, even allowing for losses."""
    is_clear = abs(battery) > MOST_STANDBY_WATTS + MOST_LOSS * sun
    return is_clear and abs(sun - battery - ac_watts) < abs(sun + battery - ac_watts) / 2


def _module(label: str) -> Module:
    letters = re.sub("[^a-z]", "", label.casefold())
    return next((kind for kind, words in LABELS.items() if re.search(words, letters)), Module.ARRAY)
