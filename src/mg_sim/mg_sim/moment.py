"""The truth about one tick, in the terms that the referee judges by."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from mg_common.messages import Outcome, Window
from mg_common.site import GRID, Site
from mg_common.units import ByKind, Load, Pv
from mg_sim.ticks import Within

FOLLOWING_HEADROOM = 0.01
"""The share of a shared inverter's rating that a follower may leave free, to notice more sun."""
CREEP = 0.02
"""The share of their ratings by which followers may miss, if one must not charge from the grid and
its inverter is clipping. That hides its moves from the meter, so a round gains only the error."""


@dataclass
class Moment:
    """Each mapping is by the name of a unit, or `grid`."""

    site: Site
    connected: dict[str, bool]
    power: dict[str, float]
    wanted: dict[str, float]
    """What the sun offers or a load wants."""
    soc: dict[str, float]

    @property
    def allowed(self) -> tuple[float, float]:
        return self.site.grid.exchange_range(self.connected[GRID])

    @property
    def is_formed(self) -> bool:
        return self.site.is_formed(self.connected[GRID])

    @property
    def is_dark(self) -> bool:
        """Whether the bus needs a former, and has none. A generator that gives power is one."""
        has_former = any(self.connected[name] for name in self.site.formers)
        return self.is_formed and not (has_former or self._total(list(self.site.generators)))

    @property
    def supplied(self) -> float:
        """The share of the loads' power that they really get."""
        taken = self._total([name for name, unit in self.site.units.items() if unit.sign < 0])
        return 1 - max(self.shortfall, 0) / taken if self.is_formed and taken else 1

    @property
    def shortfall(self) -> float:
        """Negative for a surplus."""
        low, high = self.allowed
        return self.power[GRID] - min(max(self.power[GRID], low), high)

    @property
    def is_unbalanced(self) -> bool:
        """By more than a follower may be misled by its meter."""
        beyond = abs(self.shortfall) - self._meter_error
        return beyond > 0 and not self.is_negligible(beyond) and not self.is_dark

    @cached_property
    def shed(self) -> dict[str, float]:
        """What is withheld from each connected load that does not get it all."""
        missing = {
            name: self.wanted[name] - self.power[name]
            for name, unit in self.site.units.items()
            if isinstance(unit, Load) and self.connected[name]
        }
        return {name: power for name, power in missing.items() if not self.is_negligible(power)}

    @property
    def unused_supply(self) -> float:
        """Sun that is thrown away, or the grid if it has no limit. Import below a limit is not
        spare, as the rest of the step may need it."""
        arrays = (name for name, unit in self.site.units.items() if isinstance(unit, Pv))
        sun = (
            0 if self.is_dark else self.passed({n: self._curtailed(n) for n in arrays}, added=True)
        )
        return math.inf if self.allowed[1] == math.inf else sun - self._meter_error

    @property
    def overloaded(self) -> list[str]:
        """The inverters that carry more than their rating."""
        beyond = {
            name: abs(self._total(inverter.units)) - inverter.power_max
            for name, inverter in self.site.inverters.items()
        }
        return [name for name, power in beyond.items() if not self.is_negligible(max(power, 0))]

    def passed(self, supply: dict[str, float], *, added: bool) -> float:
        """How much of these units' `supply` their inverters could pass: alone, or `added` to what
        flows now."""
        total = sum(supply.values())
        for inverter in self.site.inverters.values():
            behind = sum(supply.get(name, 0) for name in inverter.units)
            total -= max(behind + added * self._total(inverter.units) - inverter.power_max, 0)
        return total

    def is_held_back(self, name: str) -> bool:
        """Whether an array gives less than the sun offers, though its inverter could take more."""
        room = min(self._curtailed(name), self._inverter_room(name, upwards=True))
        return room > 0 and not self.is_negligible(room) and not self.is_dark

    def could_near_zero(self, name: str, hours: float) -> bool:
        """Whether a battery that acts by itself could bring the exchange nearer to zero."""
        short = self.power[GRID] > 0
        most = self.own_limit(name, hours, charging=not short)
        if not short:
            most = min(most, self.site.batteries[name].steady_charging(self.soc[name], hours))
        room = most - self.power[name] if short else most + self.power[name]
        gain = min(abs(self.power[GRID]), room, self._inverter_room(name, upwards=short))
        return gain > 0 and not self.is_negligible(gain)

    def own_limit(self, name: str, hours: float, *, charging: bool) -> float:
        """The most power, as a size, at which a battery's own cut-off is not reached."""
        battery = self.site.batteries[name]
        low, high = battery.limits
        if charging:
            power = (high - self.soc[name]) / hours / battery.charge_efficiency
        else:
            power = (self.soc[name] - low) / hours * battery.discharge_efficiency
        return min(max(power, 0), battery.power_max)

    def could_help(self, name: str, hours: float) -> bool:
        """Whether a unit could do more against the imbalance, and keep that up for `hours`.
        For a generator that depends on its past, so `GeneratorReferee` says it."""
        short = self.shortfall > 0
        room = _ROOMS[self.site.units[name].kind](self, name, short, hours)
        room = min(room, self._inverter_room(name, upwards=short))
        return self.connected[name] and room > 0 and not self.is_negligible(room)

    def could_near_aim(self, name: str, window: Window, hours: float) -> bool:
        """Whether a battery could bring the exchange nearer to its aim, inside its window."""
        battery, power, (lowest, highest) = (
            self.site.batteries[name],
            self.power[name],
            self.allowed,
        )
        miss = self.power[GRID] - min(max(window.aim, lowest), highest)
        least, most = self._sure_range(name, max(battery.soc_min, battery.reserve), hours)
        if miss > 0:
            room = min(most, window.high, window.safe_high) - power
        else:
            room = power - max(least, window.low, window.safe_low)
        room = min(room, self._inverter_room(name, upwards=miss > 0, spare=FOLLOWING_HEADROOM))
        room = min(room, self._rule_room(name, miss > 0))
        gain = min(abs(miss) - self._meter_error, room)
        return gain > 0 and not self.is_negligible(gain)

    def could_lower_peak(self, name: str, window: Window, hours: float) -> bool:
        """Whether a battery could bring the import nearer to the plan's peak, above its reserve."""
        if window.peak is None or self.power[GRID] <= (
            level := max(window.peak, window.aim, self.allowed[0])
        ):
            return False
        return self.could_near_aim(name, replace(window, aim=level, high=math.inf), hours)

    def breaks_grid_rule(self, name: str) -> bool:
        """By more than a follower may be misled by its meter. Only a utility can be traded with."""
        battery, power, exchange = self.site.batteries[name], self.power[name], self.power[GRID]
        allowed = battery.charge_from_grid if power < 0 else battery.discharge_to_grid
        if allowed or power * exchange >= 0 or self.allowed == (0, 0):
            return False
        traded = min(abs(power), abs(exchange) - self._meter_error)
        return traded > 0 and not self.is_negligible(traded)

    def is_negligible(self, power: float) -> bool:
        return self.site.is_negligible(power, max(map(abs, self.power.values())))

    @cached_property
    def _meter_error(self) -> float:
        meter = self.site.grid.meter
        if not (meter and (self.site.followers or self.site.derived_load)):
            return 0
        batteries = self.site.batteries
        is_hidden = any(
            name in batteries and not batteries[name].charge_from_grid
            for inverter in self.site.inverters.values()
            if self._total(inverter.units) > (1 - FOLLOWING_HEADROOM) * inverter.power_max
            for name in inverter.units
        )
        creep = CREEP * sum(battery.power_max for battery in batteries.values()) if is_hidden else 0
        return 2 * meter.noise + creep

    def _battery_room(self, name: str, short: bool, hours: float) -> float:
        least, most = self._sure_range(name, self.site.batteries[name].soc_min, hours)
        power = self.power[name]
        return min(most - power if short else power - least, self._rule_room(name, short))

    def _pv_room(self, name: str, short: bool, hours: float) -> float:
        return self._curtailed(name) if short else self.power[name] * self.site.is_curtailable(name)

    def _load_room(self, name: str, short: bool, hours: float) -> float:
        load = self.site.units[name]
        assert isinstance(load, Load)
        return self.power[name] if short and load.priority is not None else 0

    def _flexible_room(self, name: str, short: bool, hours: float) -> float:
        """A pause counts only if it leaves no surplus in place of the lack."""
        power, least = self.power[name], self.site.flexible_loads[name].least_power
        may_pause = self.is_formed or self.shortfall + self.allowed[1] - self.allowed[0] >= power
        return (power if may_pause else power - least) if short else 0

    def _sure_range(self, name: str, floor: float, hours: float) -> tuple[float, float]:
        """The least and the most power that a battery can be known to keep up for `hours`."""
        battery = self.site.batteries[name]
        low, high = self.soc[name] - 2 * battery.noise, self.soc[name] + 2 * battery.noise
        charging = battery.sustainable_power(battery.limits[1] - high, hours, charging=True)
        return (
            -min(charging, battery.steady_charging(high, hours)),
            battery.sustainable_power(low - floor, hours, charging=False),
        )

    def _rule_room(self, name: str, upwards: bool) -> float:
        """How far a battery's power could move before its own or another's grid rule stops it."""
        way, (lowest, highest) = 1 if upwards else -1, self.allowed
        ruled = [
            each
            for each, battery in self.site.batteries.items()
            if not (battery.discharge_to_grid if upwards else battery.charge_from_grid)
        ]
        to_rest = -way * self.power[name] if name in ruled else math.inf
        if lowest == highest and way * lowest < 0:
            return to_rest  # The exchange is fixed on the side that bars it.
        to_zero = way * self.power[GRID] - self._meter_error
        if any(way * self.power[each] > 0 for each in ruled):
            return to_zero
        return max(to_rest, to_zero)

    def _total(self, names: list[str]) -> float:
        return sum(self.power[name] for name in names)

    def _inverter_room(self, name: str, *, upwards: bool, spare: float = 0) -> float:
        """How far a unit's power could move before its inverter stops it."""
        for inverter in self.site.inverters.values():
            if name in inverter.units:
                total, most = self._total(inverter.units), inverter.power_max
                return (1 - spare) * most - total if upwards else most + total
        return math.inf

    def _curtailed(self, name: str) -> float:
        array = self.site.units[name]
        assert isinstance(array, Pv)
        return (min(self.wanted[name], array.power_max) - self.power[name]) * self.connected[name]


_ROOMS = ByKind(
    "rule for what it can do against an imbalance",
    battery=Moment._battery_room,
    pv=Moment._pv_room,
    load=Moment._load_room,
    flexible=Moment._flexible_room,
    generator=lambda *_, **__: 0.0,  # It may have to rest, which only `GeneratorReferee` can tell.
)


def moments(site: Site, outcome: Outcome) -> list[Moment]:
    ticks, names = Within.of(outcome), [unit.name for unit in outcome.units]
    connected = {unit.name: unit.connected for unit in outcome.units}
    rows = zip(ticks.power.tolist(), ticks.available.tolist(), ticks.soc.tolist(), strict=True)
    return [
        Moment(site, connected, *(dict(zip(names, values, strict=True)) for values in tick))
        for tick in rows
    ]
