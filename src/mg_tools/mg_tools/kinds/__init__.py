"""How each kind of unit is described and drawn, each in a file of its own."""

from mg_common.site import Site
from mg_common.units import ByKind
from mg_tools.kinds import battery, flexible, generator, load, pv
from mg_tools.kinds.base import Kind

KINDS = ByKind(
    "description",
    pv=pv.KIND,
    load=load.KIND,
    battery=battery.KIND,
    generator=generator.KIND,
    flexible=flexible.KIND,
)
"""In the order in which they are shown."""


def kinds_of(site: Site) -> dict[str, Kind]:
    """Those that the site has, and those of which it is worth saying that it has none."""
    present = [KINDS[unit.kind] for unit in site.units.values()]
    return {name: kind for name, kind in KINDS.items() if kind.is_usual or kind in present}
