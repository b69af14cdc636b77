"""The driver's table of points, against the published model definitions."""

from itertools import pairwise

import pytest
from sunspec2 import mb
from sunspec2.device import Model

from mg_hub.drivers.sunspec import readings
from mg_hub.drivers.sunspec.controls import CONTROLS
from mg_hub.drivers.sunspec.points import POINTS, SCALE_FACTOR


def symbols(model, name):
    return {s["name"]: s["value"] for s in Model(model).points[name].pdef["symbols"]}


@pytest.mark.parametrize("model", POINTS)
def test_points_match_the_published_definitions(model):
    published = Model(model).points
    for name, point in POINTS[model].items():
        theirs = published[name]
        assert (point.offset, point.type.name) == (theirs.offset, theirs.pdef["type"]), name
        assert point.type.size == theirs.len
        assert point.factor_offset == (published[theirs.sf].offset if theirs.sf else None), name


def test_not_implemented_values_are_the_published_ones():
    types = {point.type for points in POINTS.values() for point in points.values()}
    for kind in types | {SCALE_FACTOR}:
        ours = kind.not_implemented.to_bytes(2 * kind.size, "big", signed=kind.signed)
        assert ours == mb.create_unimpl_value(kind.name)


@pytest.mark.parametrize("model", POINTS)
def test_values_and_their_scale_factors_fit_one_request_of_125_registers(model):
    points = POINTS[model].values()
    assert max(point.end for point in points) - min(point.offset for point in points) <= 125


def test_points_written_in_one_request_are_neighbours():
    for control in (control for controls in CONTROLS.values() for control in controls):
        points = [POINTS[control.model][name] for name in control.targets]
        for first, second in pairwise(points):
            assert second.offset == first.offset + first.type.size


def test_states_have_their_published_numbers():
    for name in ("OFF", "SLEEPING", "SHUTTING_DOWN", "FAULT", "STANDBY"):
        assert symbols(701, "InvSt")[name] == getattr(readings, name)
        for model in (101, 102, 103):
            assert symbols(model, "St")[name] == getattr(readings, name) + 1
    assert symbols(701, "DERMode")["GRID_FORMING"] == readings.GRID_FORMING
    assert symbols(802, "State")["DISCONNECTED"] == readings.BANK_DISCONNECTED
    assert symbols(802, "State")["FAULT"] == readings.BANK_FAULT
    assert symbols(704, "WSetMod")["WATTS"] == CONTROLS["battery"][0].settings["WSetMod"]
