"""The times and phrases that sentences about a plan are made of."""

from datetime import datetime

from mg_common.site import DAY, Site
from mg_tools.dashboard.plan_totals import PlanTotals
from mg_tools.wording import clock_time


class Clock:
    def __init__(self, site: Site, begins: float) -> None:
        self._site, self._begins = site, begins

    def at(self, move: int, since: int = 0) -> str:
        """Names the day if a reader who is at move `since` could take it for another."""
        return f"{clock_time(self._time(move))} {self._day(move, since)}".strip()

    def span(self, moves: slice) -> str:
        """What lasts to the plan's end may last longer."""
        if moves.stop == self._site.moves:
            return f"from {self.at(moves.start)} onwards"
        end = self.at(moves.stop, since=moves.start)
        if self._day(moves.stop, since=moves.start):
            return f"from {self.at(moves.start)} to {end}"
        start = clock_time(self._time(moves.start))
        return f"{self._day(moves.start)} from {start} to {end}".strip()

    def _day(self, move: int, since: int = 0) -> str:
        time, today = self._time(move), self._time(0).date()
        if time.date() == self._time(since).date() or (move - since) * self._site.step < DAY / 2:
            return ""
        return "tomorrow" if time.date() == today + DAY else f"on {time:%A}"

    def _time(self, move: int) -> datetime:
        seconds = self._begins + move * self._site.step.total_seconds()
        return datetime.fromtimestamp(seconds, self._site.zone)


def refilling(totals: PlanTotals, when: str) -> str:
    if totals.keeps_reserve:
        return f"Refilling the reserve{when}"
    return f"Charging{when} to get back above soc_min"


def storing(totals: PlanTotals) -> str:
    is_sun = totals.sun[0] > totals.idle and not totals.importing[0]
    return "Storing spare sun" if is_sun else "Charging"


def covering(totals: PlanTotals) -> str:
    return f"Covering {'part of ' if totals.importing[0] else ''}the load from storage"


def level(totals: PlanTotals) -> str:
    if totals.empty[0]:
        return f": storage is {'down to its reserve' if totals.keeps_reserve else 'empty'}"
    return ": storage is full" if totals.full[0] else ""
