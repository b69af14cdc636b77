"""The ways that the time ahead may go: as each past day went, and as a few made-up days would.

A past day supplies an error, which is how it differed from the usual, and the days that followed.
The made-up days stand in for a history that is short, and keep a small chance for what it lacks.
"""

from datetime import datetime
from itertools import count

import numpy as np

from mg_common.messages import Array, Outlook, Prices, Way
from mg_common.site import DAY, Site
from mg_controller.forecasting.curtailment import restore_sun
from mg_controller.forecasting.history import REMEMBERED_DAYS, History
from mg_controller.forecasting.same_times import HALF_LIFE_DAYS
from mg_controller.tariff import stated_prices

DEFAULT_SPREAD = 0.5
"""Of an outside forecast that states none."""
DAYS_AFTER = 3
MOST_PERIODS_A_DAY = 24
KNOWN_HOURS = 2.5
"""The time constant with which a day's present deviation fades. The forecast has today's."""
SHORT_HISTORY_DAYS = 4
"""With this many past days, the made-up ones have half of the chance. Then they fade quickly."""
MADE_UP = np.array(
    [
        # chance with no history, and with any; sun and load as shares; the sun of the days after
        [0.32, 0.00, 1.0, 1.0, 1.0],
        [0.15, 0.00, 0.8, 1.0, 0.1],
        [0.20, 0.00, 1.2, 1.0, 1.0],
        [0.13, 0.00, 1.0, 1.3, 0.5],
        [0.13, 0.00, 1.0, 0.7, 0.5],
        [0.05, 0.02, 0.0, 1.0, 0.1],
        [0.02, 0.01, 1.0, 1.0, 1.0],
    ]
)
"""The last two are a dark day, and one on which other loads take all the room under `import_max`.
No history of a few weeks rules those out, and no forecast that has any spread."""
FAIR_SUN = 0.6
"""The share of its rating that an array gives at noon on a fair day."""
PRICES_REPEATED = 0.5
"""The share of one day's pattern of outside prices that is expected on the days after."""
ODD_HOURS = 0.1
"""This share of a day's cheapest and of its dearest hours is not taken for a pattern."""


class Ways:
    """In every array here, the first axis is sun and then load, each summed over its units."""

    def __init__(self, site: Site, history: History) -> None:
        self._site, self._history = site, history
        self._kinds = np.array([history.is_pv, ~history.is_pv], dtype=float)
        day = history.bins_a_day
        self._bins = -(-(site.moves + 1) // history.bin_steps)
        self._period_bins = next(n for n in count(-(-day // MOST_PERIODS_A_DAY)) if day % n == 0)
        self._by_period = site.model_copy(
            update={"step": site.step * history.bin_steps * self._period_bins}
        )
        hours = np.arange(self._bins) * history.bin_steps * site.hours
        self._fading = np.exp(-hours / KNOWN_HOURS)

    def outlook(self, time: float, values: Array, spreads: Array, spot: Array) -> Outlook:
        """`values` is the forecast and `spreads` its spread, each by unit and step. `spot` has
        its prices from outside. The history has seen this step."""
        history, day = self._history, self._history.bins_a_day
        forecast = self._by_bin(self._kinds @ values)
        units = np.maximum(self._kinds.sum(axis=1, keepdims=True), 1)
        spread = self._by_bin(self._kinds @ spreads / units)[:, None]
        closed, given = history.closed_bins()
        closed[history.is_pv] = restore_sun(closed[history.is_pv], given, day)
        by_day = closed.reshape(len(closed), REMEMBERED_DAYS, day)
        days, weights = self._past_days(by_day)
        usual = weights @ days / weights.sum() if len(weights) else None

        # Each past day is followed by the next that is known, and the newest by the oldest.
        leads = np.arange(self._bins + DAYS_AFTER * day)
        starts = np.arange(len(weights))[:, None] * day
        past = days.reshape(2, -1).take(starts + leads, axis=1, mode="wrap")
        errors = past[:, :, : self._bins]
        if usual is not None:
            errors = errors - usual[:, None, leads[: self._bins] % day]
            errors = spread * (errors - errors[:, :, :1] * self._fading)

        # Where no sun has ever been measured, a learned forecast takes it to be night.
        is_unseen = np.isnan(by_day[history.is_pv]).all(axis=(0, 1))
        unseen = self._fair_sun(time) * is_unseen * (spread[0].min() == 1)
        made_up_errors, made_up_after = self._made_up(forecast, usual, unseen)
        depths = np.where(MADE_UP[:, 1:2] > 0, spread > 0, np.minimum(spread / DEFAULT_SPREAD, 1))
        errors = np.hstack([errors, depths * made_up_errors])
        errors = np.maximum(errors, -forecast[:, None])
        after = np.hstack([past[:, :, self._bins :], made_up_after])
        after = after.reshape(2, after.shape[1], -1, self._period_bins).mean(axis=3)
        short = 1 / (1 + (len(weights) / SHORT_HISTORY_DAYS) ** 3)
        made_up = short * MADE_UP[:, 0] + (1 - short) * MADE_UP[:, 1]
        chances = np.append((1 - made_up.sum()) * weights / weights.sum(), made_up)
        ways = zip(chances.tolist(), *errors, *after, strict=True)
        return Outlook(
            history.bin_steps,
            history.bin_steps * self._period_bins,
            [Way(*way) for way in ways],
            self._prices_after(time, spot, after.shape[2]),
        )

    def _past_days(self, past: Array) -> tuple[Array, Array]:
        """The days, oldest first, that began at this time and were mostly measured, by day and
        bin; and their weights. A gap is filled with what its unit usually did then."""
        known = ~np.isnan(past)
        amounts = known.sum(axis=(0, 2))
        kept = (amounts > amounts.max() / 2) & (known.any(axis=0).mean(axis=1) > 1 / 2)
        seen = np.where(known, past, 0)
        usual = seen.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        days = np.tensordot(self._kinds, np.where(known, past, usual)[:, kept], 1)
        ages = np.arange(REMEMBERED_DAYS)[::-1][kept]
        return days, 0.5 ** (ages / HALF_LIFE_DAYS)

    def _fair_sun(self, time: float) -> Array:
        """In each bin of the day that begins at `time`."""
        site, day = self._site, self._history.bins_a_day
        now = datetime.fromtimestamp(time, site.zone)
        hours = (now.hour + now.minute / 60 + (np.arange(day) + 0.5) * 24 / day) % 24
        return np.asarray(FAIR_SUN * site.pv_rating * np.sin((hours - 6) * np.pi / 12).clip(0))

    def _made_up(self, forecast: Array, usual: Array | None, unseen: Array) -> tuple[Array, Array]:
        """Their errors, and the days after them: the forecast's last day, again and again.
        `unseen` is the sun to reckon with, by bin of the day, where nothing is known."""
        grid, day = self._site.grid, self._history.bins_a_day
        errors = (MADE_UP.T[2:4, :, None] - 1) * forecast[:, None]
        lacking = np.maximum(unseen[np.arange(self._bins) % day] - forecast[0], 0)
        lacking[0] = 0
        errors[0] += np.outer(MADE_UP[:, 4], lacking)
        if grid.import_max is not None:
            room = grid.import_max + forecast[0] + errors[0, -1] - forecast[1]
            errors[1, -1] = np.maximum(room, 0)

        last_day = np.tile([[0], [forecast[1].mean()]], day) if usual is None else usual.copy()
        latest = np.arange(self._bins)[-day:]
        last_day[:, latest % day] = forecast[:, latest]
        last_day[0] = np.maximum(last_day[0], unseen)
        after = last_day[:, None, (self._bins + np.arange(DAYS_AFTER * day)) % day]
        return errors, after * MADE_UP.T[[4, 3], :, None]

    def _prices_after(self, time: float, spot: Array, periods: int) -> Prices:
        """Those from outside are guessed from their last day."""
        site, steps = self._site, self._by_period.step // self._site.step
        day, known = DAY // site.step, spot.shape[1]
        middles = known - day + (steps * np.arange(periods) + steps // 2) % day
        end = time + known * site.step.total_seconds()
        ranked = np.sort(spot[:, -day:])
        odd = int(ODD_HOURS * ranked.shape[1])
        usual = np.clip(spot, ranked[:, odd, None], ranked[:, -1 - odd, None])
        mean = usual[:, -day:].mean(axis=1, keepdims=True)
        pattern = np.where(middles < 0, 0, usual[:, np.maximum(middles, 0)] - mean)
        guess = mean + PRICES_REPEATED * pattern
        return Prices(*stated_prices(self._by_period, end, periods, guess))

    def _by_bin(self, by_step: Array) -> Array:
        starts = np.arange(0, by_step.shape[1], self._history.bin_steps)
        lengths = np.diff(starts, append=by_step.shape[1])
        return np.asarray(np.add.reduceat(by_step, starts, axis=1) / lengths)
