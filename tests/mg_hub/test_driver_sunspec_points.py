"""The driver's table of points, against the published model definitions."""

import pytest
from sunspec2 import mb
from sunspec2.device import Model

from mg_hub.drivers.sunspec import hybrid, readings
from mg_hub.drivers.sunspec.controls import POWER
from mg_hub.drivers.sunspec.points import FLOAT32, MODULES, POINTS, SCALE_FACTOR


def symbols(model, name):
    return {s["name"]: s["value"] for s in Model(model).points[name].pdef["symbols"]}


def published_points(number):
    """With those of repeated groups named like `DCW.0`."""
    if number != 160:
        return Model(number).points
    model = Model(160, data={"N": len(MODULES), "module": [{} for _ in MODULES]})
    return model.points | {
        f"{name}.{index}": point
        for index, module in enumerate(model.module)
        for name, point in module.points.items()
    }


@pytest.mark.parametrize("model", POINTS)
def test_points_match_the_published_definitions(model):
    published = published_points(model)
    for name, point in POINTS[model].items():
        theirs = published[name]
        assert (point.offset, point.type.name) == (theirs.offset, theirs.pdef["type"]), name
        assert point.type.size == theirs.len
        assert point.factor_offset == (published[theirs.sf].offset if theirs.sf else 0), name


def test_not_implemented_values_are_the_published_ones():
    types = {point.type for points in POINTS.values() for point in points.values()}
    for kind in (types | {SCALE_FACTOR}) - {FLOAT32}:
        ours = kind.not_implemented.to_bytes(2 * kind.size, "big", signed=kind.signed)
        assert ours == mb.create_unimpl_value(kind.name, len=2 * kind.size)


def test_states_have_their_published_numbers():
    for name in ("OFF", "SLEEPING", "SHUTTING_DOWN", "FAULT", "STANDBY"):
        assert symbols(701, "InvSt")[name] == getattr(readings, name)
        for model in (101, 102, 103):
            assert symbols(model, "St")[name] == getattr(readings, name) + 1
    assert symbols(701, "DERMode")["GRID_FORMING"] == readings.GRID_FORMING
    assert symbols(802, "State")["DISCONNECTED"] == readings.BANK_DISCONNECTED
    assert symbols(802, "State")["FAULT"] == readings.BANK_FAULT
    assert symbols(704, "WSetMod")["WATTS"] == POWER.settings["WSetMod"]
    assert symbols(120, "DERTyp")["PV_STOR"] == hybrid.PV_AND_STORAGE
