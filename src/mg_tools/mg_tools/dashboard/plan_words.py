"""The times and phrases that sentences about a plan are made of."""

from datetime import datetime

from mg_common.messages import Array, Duty
from mg_common.site import DAY, Site
from mg_tools.dashboard.plan_totals import PlanTotals
from mg_tools.wording import clock_time, number


class Clock:
    def __init__(self, site: Site, begins: float, *, is_now: bool) -> None:
        self._site, self.begins, self._is_now = site, begins, is_now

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

    def run(self, moves: slice, duty: Duty | None) -> str:
        """The same for a unit that is on in them. `duty` is how it stands before the first move."""
        if moves.start or not (self._is_now or (duty and duty.running)):
            return self.span(moves)
        if moves.stop == self._site.moves:
            return "from now on"
        return f"now, until {self.at(moves.stop)}"

    def _day(self, move: int, since: int = 0) -> str:
        time, today = self._time(move), self._time(0).date()
        if time.date() == self._time(since).date() or (move - since) * self._site.step < DAY / 2:
            return ""
        return "tomorrow" if time.date() == today + DAY else f"on {time:%A}"

    def _time(self, move: int) -> datetime:
        seconds = self.begins + move * self._site.step.total_seconds()
        return datetime.fromtimestamp(seconds, self._site.zone)


def time_near(site: Site, time: float, now: float) -> str:
    """Both are in seconds since 1970. Names the date if the time alone could mislead."""
    local = datetime.fromtimestamp(round(time / 60) * 60, site.zone)
    is_near = abs(time - now) < DAY.total_seconds() / 2
    return clock_time(local) if is_near else f"{local.day} {local:%b} {clock_time(local)}"


def price_text(site: Site, price: float) -> str:
    """In hundredths, unless three significant digits need more."""
    whole, _, part = number(price).partition(".")
    text = whole if abs(price) >= 10 and not part else f"{whole}.{part:0<2}"
    return f"{text}\N{NO-BREAK SPACE}{site.grid.currency}".strip()


def price_range(site: Site, prices: Array) -> str:
    low, high = price_text(site, prices.min()), price_text(site, prices.max())
    figure = low.partition("\N{NO-BREAK SPACE}")[0]
    return high if low == high else f"between {figure} and {high}"


def refilling(totals: PlanTotals, when: str) -> str:
    if totals.keeps_reserve:
        return f"Refilling the reserve{when}"
    return f"Charging{when} to get back above soc_min"


def storing(totals: PlanTotals) -> str:
    if totals.generated[0] > totals.idle:
        return "Charging"
    is_sun = totals.sun[0] > totals.idle and not totals.importing[0]
    return "Storing spare sun" if is_sun else "Charging"


def covering(totals: PlanTotals) -> str:
    is_helped = totals.importing[0] or totals.generated[0] > totals.idle
    return f"Covering {'part of ' if is_helped else ''}the load from storage"


def level(totals: PlanTotals) -> str:
    if totals.empty[0]:
        return f": storage is {'down to its reserve' if totals.keeps_reserve else 'empty'}"
    return ": storage is full" if totals.full[0] else ""
