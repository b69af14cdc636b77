"""Reads a scenario's profiles, and judges whether they can be what they are said to be."""

from datetime import datetime

import numpy as np

from mg_common.fields import LARGEST_VALUE
from mg_common.messages import Array
from mg_common.site import DAY, WATTS
from mg_common.units import Load, Pv
from mg_common.validation import KeyProblemError
from mg_profiles import Profile, ProfileError, read_profile
from mg_sim.scenario import Scenario
from mg_sim.weather import Weather

NIGHT_DRAW = 0.02
"""The share of its rating that an inverter may draw in the dark."""
ABSURD_FOR_PV = 10
ABSURD_FOR_LOAD = 100


def read_weather(scenario: Scenario) -> tuple[Weather, list[str]]:
    """The weather, and what the user should be told about how it was read."""
    reader = _Reader(scenario)
    names = [name for name in scenario.units if name not in scenario.batteries]
    mode, day = scenario.simulation.forecast, DAY // scenario.step

    def table(key: str, first: int, count: int) -> Array:
        return np.array([reader.power(n, key, first, count) for n in names]).reshape(
            len(names), count
        )

    actual, past = table("column", 0, scenario.steps), np.full((len(names), day), np.nan)
    if mode == "yesterday":
        forecast, past = np.empty((len(names), 0)), table("column", -day, day)
    else:
        key = "forecast_column" if mode == "given" else "column"
        forecast = table(key, 0, scenario.steps + scenario.moves)
    return Weather(actual, forecast, past), reader.notes()


class _Reader:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._notes: dict[str, None] = {}
        self._without_unit: dict[str, dict[str, None]] = {}
        self._ratings = sum(u.power_max for u in scenario.units.values() if not isinstance(u, Load))

    def notes(self) -> list[str]:
        return [
            f"{file} states no unit for {', '.join(columns)}: read as power in "
            f"{self._scenario.power_unit}."
            for file, columns in self._without_unit.items()
        ] + list(self._notes)

    def power(self, name: str, key: str, first: int, count: int) -> Array:
        scenario, source = self._scenario, self._scenario.simulation.profiles[name]
        column = getattr(source, key)
        try:
            profile = read_profile(source.file, column, timezone=scenario.zone, unit=source.unit)
            power = profile.mean(scenario.time_of(first), scenario.step, count)
            power = power * source.scale * self._factor(profile)
            where = f"{source.file}, column '{column}'"
            if first >= 0:
                self._check_covered(power, profile, where)
            power = self._judged(power, first, name, profile, where)
        except ProfileError as error:
            raise KeyProblemError(("simulation", "profiles", name), str(error)) from None
        self._notes |= dict.fromkeys(profile.notes)
        if profile.unit is None:
            self._without_unit.setdefault(source.file.name, {})[column] = None
        return power

    def _factor(self, profile: Profile) -> float:
        wanted = self._scenario.power_unit
        if profile.unit in (None, wanted):
            return 1
        if profile.unit not in WATTS or wanted not in WATTS:
            raise ProfileError(f"a column in {profile.unit} cannot be converted to {wanted}")
        return WATTS[profile.unit] / WATTS[wanted]

    def _check_covered(self, power: Array, profile: Profile, where: str) -> None:
        scenario = self._scenario
        start, end = scenario.time_of(0), scenario.time_of(len(power))
        if start < profile.start or end > profile.end:
            why = " (its duration and one horizon more)" if len(power) > scenario.steps else ""
            raise ProfileError(
                f"{where} is too short: it covers {self._local(profile.start)} to "
                f"{self._local(profile.end)}, and the run needs {self._local(start)} to "
                f"{self._local(end)}{why}"
            )
        if np.isnan(power).any():
            gap = scenario.time_of(int(np.isnan(power).argmax()))
            raise ProfileError(f"{where} has no value for the step at {self._local(gap)}")

    def _judged(self, power: Array, first: int, name: str, profile: Profile, where: str) -> Array:
        scenario, unit = self._scenario, self._scenario.units[name]
        if isinstance(unit, Pv):
            least, most = -NIGHT_DRAW * unit.power_max, ABSURD_FOR_PV * unit.power_max
        else:
            least, most = 0, ABSURD_FOR_LOAD * self._ratings or LARGEST_VALUE
        if profile.unit is not None:
            most = LARGEST_VALUE
        for wrong, why in (
            (power < least, "is negative; generation and consumption both count as positive"),
            (power > most, "is absurd beside the site's ratings; check unit and scale"),
        ):
            if wrong.any():
                at = int(wrong.argmax())
                raise ProfileError(
                    f"{where}: {power[at]:g} {scenario.power_unit} at "
                    f"{self._local(scenario.time_of(first + at))} {why}"
                )
        return np.maximum(power, 0)

    def _local(self, time: datetime) -> str:
        return f"{time.astimezone(self._scenario.zone):%Y-%m-%d %H:%M}"
