"""The simulated site, a tick at a time: batteries are disturbed, and sensors read with noise."""

import numpy as np

from mg_common.layout import Indices, Layout, Mask
from mg_common.messages import (
    Array,
    Outcome,
    Prices,
    Readings,
    Setpoint,
    Ticks,
    UnitOutcome,
    UnitReading,
    UnitSetpoint,
    Utility,
)
from mg_common.site import GRID
from mg_hub.follower import Follower
from mg_sim.faults import Conditions
from mg_sim.noise import site_noises
from mg_sim.physics import (
    closing_power,
    default_setpoints,
    follow_own_meters,
    form_bus,
    own_range,
    possible_power,
    soc_after,
    within_inverters,
)
from mg_sim.scenario import Scenario
from mg_sim.ticks import EXCHANGE, UNITS, cycled
from mg_sim.weather import Weather

MOST_ROUNDS = 50
SETTLED = 1e-12
"""Relative to the largest power."""


class Plant:
    """In each step: `readings`, then `advance`. Noise and disturbance hold for a step."""

    def __init__(self, scenario: Scenario, weather: Weather) -> None:
        self._scenario = scenario
        self._weather = weather
        self._layout = layout = Layout(scenario)
        self._hours = scenario.hours / scenario.ticks_per_step
        self._loop: Follower | None = None
        self._soc = np.array([scenario.initial_soc(name) for name in scenario.batteries])
        self._disturbance, self._noise, self._meter_noise = site_noises(scenario, layout.batteries)
        self._errors = np.zeros(len(layout) + 1)
        """Of each battery's reading of its charge, and of the meter."""
        self._delivered = np.full(len(layout) + 1, np.nan)
        self._cycled = np.zeros(len(layout) + 1)
        self._were_down: set[str] = set()
        self._acting = default_setpoints(layout)
        """The set-points in force as the last step ended."""

    def readings(self, step: int, conditions: Conditions) -> dict[str, Readings]:
        """What the devices show in the step's first tick, to each hub that is running."""
        layout = self._layout
        self._errors[layout.battery] = self._noise.draw()
        self._errors[EXCHANGE] = self._meter_noise.draw()[0]
        for name, offsets in conditions.amounts("sensor").items():
            self._errors[layout.index[name]] += sum(offsets)
        soc = self._over_units(layout.battery, self._soc) + self._errors
        available = self._over_units(layout.forecast, self._weather.within(step)[0][0])
        delivered = self._delivered.copy()
        delivered[EXCHANGE] += self._errors[EXCHANGE]
        is_formed = self._scenario.is_formed(GRID not in conditions.disconnected)
        utility: Utility = "absent" if is_formed else "present"
        formers = set(self._scenario.formers) - conditions.disconnected
        derived = self._scenario.derived_load
        power = self._glance(available[UNITS], conditions).tolist() if derived else None

        def reading(name: str, hub: str) -> UnitReading:
            index, was_down = layout.index.get(name, EXCHANGE), hub in self._were_down
            if name == derived:
                return UnitReading(name, True, np.nan, np.nan, np.nan)  # Nothing measures it.
            return UnitReading(
                name=name,
                connected=name not in conditions.disconnected,
                available=float(available[index]),
                soc=float(soc[index]),
                delivered=np.nan if was_down else float(delivered[index]),
                cycled=0.0 if was_down else float(self._cycled[index]),
                utility=utility if name in formers else "",
                power=power[index] if power else None,
            )

        return {
            hub: Readings(step, [reading(name, hub) for name in units])
            for hub, units in self._scenario.hubs.items()
            if hub not in conditions.down
        }

    def advance(self, step: int, conditions: Conditions, commands: list[Setpoint]) -> Outcome:
        """Equations 1.4, 1.5 and 3.1 in each tick. The grid closes the balance."""
        layout, hours = self._layout, self._hours
        orders = {unit.name: unit for command in commands for unit in command.units}
        setpoints = default_setpoints(layout)
        for name, order in orders.items():
            setpoints[layout.index[name]] = order.setpoint
        names = [*layout.names, GRID]
        connected = np.array([name not in conditions.disconnected for name in names])
        follower, disturbance = self._follower(orders, conditions), self._disturbance.draw()
        is_formed, alone = (
            self._scenario.is_formed(bool(connected[EXCHANGE])),
            self._alone(conditions),
        )

        offered, prices = self._weather.within(step)
        power, available, soc = np.full((3, len(offered), len(names)), np.nan)
        available[:, layout.forecast] = offered
        supplied = np.ones(len(offered))
        for tick, flows in enumerate(power):
            soc[tick, layout.battery] = self._soc
            least, most = possible_power(
                layout, available[tick, UNITS], self._soc, connected[UNITS], hours
            )
            flows[UNITS] = np.minimum(np.maximum(setpoints, least), most)
            if follower is not None:
                self._follow(follower, conditions, soc[tick], flows[UNITS], (least, most), alone)
            if tick == len(power) - 1:
                self._acting = np.where(flows[UNITS] < most, flows[UNITS], setpoints)
            flows[UNITS], supplied[tick] = self._settle(flows[UNITS], connected, alone)
            flows[EXCHANGE] = closing_power(layout, flows[UNITS])
            self._soc = soc_after(layout, self._soc, flows, disturbance, hours)
        flowed = self._metered(power, supplied) if is_formed else power
        self._delivered, self._cycled = flowed.mean(axis=0), cycled(flowed)
        self._were_down = conditions.down

        columns = (
            connected,
            np.append(setpoints, np.nan),
            power.mean(axis=0),
            available.mean(axis=0),
            soc[0],
        )
        windows = (orders[name].window if name in orders else None for name in names)
        units = zip(names, *(values.tolist() for values in columns), windows, strict=True)
        ticks = Ticks(power.ravel(), available.ravel(), soc.ravel(), Prices(*prices.T))
        import_price, export_price = self._weather.prices[:, step].tolist()
        return Outcome(
            step,
            self._scenario.time_of(step).timestamp(),
            [UnitOutcome(*unit) for unit in units],
            import_price,
            export_price,
            ticks if len(power) > 1 else None,
        )

    def _alone(self, conditions: Conditions) -> Mask:
        """The batteries that follow a meter of their own, because their hub is down."""
        scenario, alone = self._scenario, np.zeros(len(self._layout), bool)
        if not scenario.is_formed(GRID not in conditions.disconnected):
            for name in set(scenario.self_followers) - conditions.disconnected:
                alone[self._layout.index[name]] = scenario.units[name].hub in conditions.down
        return alone

    def _settle(self, power: Array, connected: Mask, alone: Mask) -> tuple[Array, float]:
        """What the devices make of `power` by themselves, and the share of the loads' power that
        is supplied. `connected` ends with the grid."""
        if self._scenario.is_formed(bool(connected[EXCHANGE])):
            return form_bus(self._layout, power, self._soc, connected[UNITS], self._hours)
        return self._through_inverters(power, alone), 1.0

    def _through_inverters(self, power: Array, alone: Mask) -> Array:
        if not alone.any():
            return within_inverters(self._layout, power)
        low, high = own_range(self._layout, self._soc, alone, self._hours)
        return follow_own_meters(self._layout, power, low, high)

    def _glance(self, available: Array, conditions: Conditions) -> Array:
        """What every unit's meter, and the grid's, shows before a step's commands arrive."""
        layout = self._layout
        connected = np.array([n not in conditions.disconnected for n in [*layout.names, GRID]])
        ends = possible_power(layout, available, self._soc, connected[UNITS], self._hours)
        power = np.clip(self._acting, *ends)
        power, supplied = self._settle(power, connected, self._alone(conditions))
        shown = np.append(power, closing_power(layout, power))
        if self._scenario.is_formed(bool(connected[EXCHANGE])):
            shown = self._metered(shown[None], np.array([supplied]))[0]
        shown[EXCHANGE] += self._errors[EXCHANGE]
        return shown

    def _follower(self, orders: dict[str, UnitSetpoint], conditions: Conditions) -> Follower | None:
        """The loop that the meter's hub runs in this step."""
        moving = [
            orders[name]
            for name in self._scenario.followers
            if name in orders and orders[name].window and name not in conditions.disconnected
        ]
        if not moving:
            return None
        names = [order.name for order in moving]
        if self._loop is None or self._loop.names != names:
            self._loop = Follower(self._scenario, names, memory=0)
        self._loop.forget()
        self._loop.order(moving)
        return self._loop

    def _follow(
        self,
        follower: Follower,
        conditions: Conditions,
        soc: Array,
        power: Array,
        possible: tuple[Array, Array],
        alone: Mask,
    ) -> None:
        """Changes `power` to what the follower has settled on. Nothing here lags."""
        rows = [self._layout.index[name] for name in follower.names]
        read = (soc + self._errors)[rows]
        present = conditions.meter_is_mute or GRID not in conditions.disconnected
        follower.guard(read[~np.isnan(read)], self._hours, utility_present=present)
        least, most, setpoints = possible[0][rows], possible[1][rows], follower.hold()
        for round_ in range(MOST_ROUNDS):
            power[rows] = np.minimum(np.maximum(setpoints, least), most)
            if conditions.meter_is_mute:
                return
            moved = self._through_inverters(power, alone)
            exchange = closing_power(self._layout, moved) + self._errors[EXCHANGE]
            before, setpoints = setpoints, follower.follow(round_, exchange, moved[rows])
            if abs(setpoints - before).max() <= SETTLED * abs(setpoints).max():
                return

    def _metered(self, power: Array, supplied: Array) -> Array:
        """What the meters make of some ticks on a formed bus. They do not see power that a
        blackout withheld, or a surplus that had nowhere to go."""
        flowed, arrays = power.copy(), np.flatnonzero(self._layout.uncurtailable)
        flowed[:, self._layout.load] *= supplied[:, None]
        sun, surplus = power[:, arrays].sum(axis=1), np.maximum(-power[:, EXCHANGE], 0)
        lost = np.divide(surplus, sun, out=np.zeros_like(sun), where=sun > 0)
        flowed[:, arrays] *= 1 - lost[:, None]
        flowed[:, EXCHANGE] = 0
        return flowed

    def _over_units(self, rows: Indices, values: Array) -> Array:
        """`values` at `rows`, and NaN for the other units and the grid."""
        spread = np.full(len(self._layout) + 1, np.nan)
        spread[rows] = values
        return spread
