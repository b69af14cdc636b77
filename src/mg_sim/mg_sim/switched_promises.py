"""The referee's part for a site's generators and flexible loads together."""

from collections.abc import Iterator
from typing import Literal

from mg_common.messages import Outcome
from mg_common.site import CONTROLLER
from mg_sim.faults import Conditions
from mg_sim.flexible_promises import Circumstances, FlexibleReferee
from mg_sim.generator_promises import GeneratorReferee
from mg_sim.moment import Moment
from mg_sim.scenario import Scenario
from mg_sim.supply import Supply

_Found = Iterator[tuple[Literal["generator", "backstop", "deadline", "service"], str]]


class SwitchedReferee:
    """In each step: `follow`, then `judge`, and then the rest."""

    def __init__(self, scenario: Scenario, supply: Supply) -> None:
        self._scenario = scenario
        self._generators = {n: GeneratorReferee(scenario, n, supply) for n in scenario.generators}
        self._loads = {n: FlexibleReferee(scenario, n, supply) for n in scenario.flexible_loads}
        self._has_planned = False
        self._took_nothing: set[str] = set()
        """The flexible loads that took nothing when they were last switched on."""
        self._returned: set[str] = set()

    def follow(self, outcome: Outcome, ticks: list[Moment]) -> _Found:
        """What a hub answers for, with or without the controller."""
        scenario = self._scenario
        if not (self._generators or self._loads):
            return
        self._conditions = conditions = Conditions(scenario, scenario.faults, outcome.step)
        self._truth = {unit.name: unit for unit in outcome.units}
        self._has_planned |= CONTROLLER not in conditions.down
        on = {name for name in self._loads if self._truth[name].setpoint}
        taking = {name for name in on if self._truth[name].power * ticks[-1].supplied > 0}
        self._returned = self._took_nothing & taking
        self._took_nothing = (self._took_nothing | on) - taking
        is_misled = bool(conditions.amounts("sensor"))
        for name, referee in self._generators.items():
            for promise in referee.follow(outcome.time, self._truth[name], ticks, conditions):
                if promise != "backstop" or not is_misled:
                    yield promise, name

    def judge(
        self, outcome: Outcome, ticks: list[Moment], troubled: set[str], *, is_misled: bool
    ) -> _Found:
        """`troubled` are the units that have a fault, or have just had one. The controller
        `is_misled` once a sensor has lied."""
        is_calm = not (troubled or is_misled)
        for name, referee in self._generators.items():
            if is_calm and referee.breaks_quiet(ticks):
                yield "generator", name
            if referee.idles_through_shedding(is_judged=is_calm and self._scenario.compensation):
                yield from (("service", load) for load in ticks[0].shed)
        for name, load in self._loads.items():
            truth, hub = self._truth[name], self._scenario.units[name].hub
            around = Circumstances(
                hub_is_up=hub not in self._conditions.down,
                is_there=truth.connected and name not in self._conditions.away,
                is_calm=is_calm,
                backing=[] if is_misled else self._backing(hub, is_calm=is_calm),
            )
            if load.is_broken(outcome.time, truth, ticks, around):
                yield "deadline", name

    def doubted(self, after: int) -> set[str]:
        """The generators that may count as failed, or did so up to `after` steps ago, and the
        flexible loads whose return shows only in this step."""
        failed = (n for n, each in self._generators.items() if each.steps_since_doubt <= after)
        return self._returned.union(failed)

    @property
    def is_warming(self) -> bool:
        """Whether the first tick's mean may join a blackout with the surplus that followed it."""
        return any(referee.is_warming for referee in self._generators.values())

    def could_help(self, ticks: int) -> list[str]:
        """The generators that could have lessened the imbalance in the first of so many ticks."""
        hours = self._scenario.hours / ticks
        return [name for name, referee in self._generators.items() if referee.could_help(hours)]

    def _backing(self, hub: str, *, is_calm: bool) -> list[float]:
        """Cut off with a plan, a hub takes no more than that plan for a generator it cannot see."""
        return [
            unit.power_max
            for name, unit in self._scenario.generators.items()
            if self._generators[name].stands_behind
            and unit.hub not in self._conditions.down
            and (is_calm or unit.hub == hub or not self._has_planned)
        ]
