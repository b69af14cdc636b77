"""Places the shaded periods of a chart, and their labels, so that none hides another."""

from collections.abc import Sequence
from dataclasses import dataclass

from mg_tools.report.axes import Axis

MOST_LANES = 4
LETTER_WIDTH = 2.3
"""In percent of a chart on a phone."""
SMALLEST_GAP = 0.25
"""In percent. Periods that are closer than this are shaded as one."""


@dataclass(frozen=True)
class Shade:
    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Shading:
    """In percent of the chart's width."""

    areas: list[Shade]
    lanes: list[list[Shade]]
    """Rows of labels above the chart."""
    unlabelled: int


def lay_out(shades: Sequence[Shade], axis: Axis) -> Shading:
    placed = [
        Shade(shade.label, axis.percent(shade.start), min(axis.percent(shade.end), 100))
        for shade in sorted(dict.fromkeys(shades), key=lambda shade: shade.start)
    ]
    placed = _joined_by_label(placed)
    lanes: list[list[Shade]] = [[] for _ in range(MOST_LANES)]
    for shade in placed:
        left, _ = _room_for(shade)
        for lane in lanes:
            if not lane or _room_for(lane[-1])[1] < left:
                lane.append(shade)
                break
    unlabelled = len(placed) - sum(map(len, lanes))
    return Shading(_merged(placed), [lane for lane in lanes if lane], unlabelled)


def _joined_by_label(shades: list[Shade]) -> list[Shade]:
    """A link that flickers gets one label, not one for every flicker."""
    alike: dict[str, list[Shade]] = {}
    for shade in shades:
        alike.setdefault(shade.label, []).append(shade)
    joined = (shade for label, each in alike.items() for shade in _merged(each, label))
    return sorted(joined, key=lambda shade: shade.start)


def _room_for(shade: Shade) -> tuple[float, float]:
    """A label runs from its period towards the middle of the chart, where there is space."""
    width = max(LETTER_WIDTH * len(shade.label), shade.end - shade.start)
    if shade.start < 50:
        return shade.start, shade.start + width
    return shade.end - width, shade.end


def _merged(shades: list[Shade], label: str = "") -> list[Shade]:
    areas: list[Shade] = []
    for shade in shades:
        start, end = shade.start, shade.end
        if areas and start <= areas[-1].end + SMALLEST_GAP:
            last = areas.pop()
            start, end = last.start, max(last.end, end)
        areas.append(Shade(label, start, end))
    return areas
