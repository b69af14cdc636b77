"""The site's totals in each tick, from which bills and imbalance are counted."""

from typing import NamedTuple

import numpy as np

from mg_common.layout import Layout
from mg_common.messages import Array, Outcome, column
from mg_common.site import Site
from mg_sim.ticks import EXCHANGE, UNITS, Within


class Balance(NamedTuple):
    """Powers and prices, each with a value for every tick."""

    sun: Array
    """What the connected arrays could give."""
    demand: Array
    """What the connected loads want."""
    sheddable: Array
    """The part of `demand` that the policy may shed."""
    batteries: Array
    exchange: Array
    import_price: Array
    export_price: Array
    generators: Array = np.zeros(())
    """What they gave. An earlier release's file lacks this column, and the next."""
    flexible: Array = np.zeros(())
    """What the flexible loads took. It is no part of `demand`."""

    @staticmethod
    def of(site: Site, layout: Layout, ticks: Within, connected: Array) -> "Balance":
        """`connected` has a column for every unit and the grid."""
        offered = np.minimum(ticks.available[:, UNITS], layout.power_max) * connected[..., UNITS]
        may_shed = ~np.isnan(layout.priority) & site.parts.sheds_load
        return Balance(
            sun=offered[:, layout.pv].sum(axis=1),
            demand=offered[:, layout.load].sum(axis=1),
            sheddable=offered[:, may_shed].sum(axis=1),
            batteries=ticks.power[:, layout.battery].sum(axis=1),
            exchange=ticks.power[:, EXCHANGE],
            import_price=ticks.prices[:, 0],
            export_price=ticks.prices[:, 1],
            generators=ticks.power[:, layout.generator].sum(axis=1),
            flexible=ticks.power[:, layout.flexible].sum(axis=1),
        )

    @staticmethod
    def joined(steps: list["Balance"]) -> "Balance | None":
        return Balance(*map(np.concatenate, zip(*steps, strict=True))) if steps else None


def step_balance(site: Site, layout: Layout, outcome: Outcome) -> Balance | None:
    """None if the step is one tick, as its rows then say it all."""
    if outcome.ticks is None:
        return None
    return Balance.of(site, layout, Within.of(outcome), column(outcome.units, "connected"))
