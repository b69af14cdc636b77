"""`kind: load`"""

from collections.abc import Iterator

from mg_common.site import Site
from mg_common.units import Load
from mg_tools.kinds.base import Kind
from mg_tools.wording import listing


def _describe(site: Site) -> Iterator[str]:
    loads = {name: unit for name, unit in site.units.items() if isinstance(unit, Load)}
    sheddable = [name for name, load in loads.items() if load.priority is not None]
    if not loads:
        yield "None."
    elif sheddable and site.parts.sheds_load:
        yield f"{listing(list(loads))}. When power is short, {listing(sheddable)} may be shed."
    else:
        yield f"{listing(list(loads))}, never shed."
    if site.derived_load:
        others = "the meter and the other units" if site.grid.meter else "the other units"
        yield f"{site.derived_load} has no device: it is derived from {others}."


KIND = Kind(
    noun="load",
    plural="loads",
    topic="Loads",
    total="Load",
    hue="pink",
    describe=_describe,
    is_usual=True,
)
