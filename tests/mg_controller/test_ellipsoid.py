import numpy as np
import pytest
from hypothesis import strategies as st

from mg_controller.estimation.ellipsoid import smallest_ellipsoid
from mg_controller.reference import printed_ellipsoid
from support import given_few_then_many, simulate

sizes = st.floats(-2.5, 0).map(lambda exponent: 10**exponent)


@given_few_then_many(
    15, 40, st.lists(st.tuples(sizes, sizes, sizes, st.booleans()), min_size=1, max_size=4)
)
def test_the_shortcut_finds_the_optimum_of_the_printed_semidefinite_program(batteries):
    shape, disturbance, noise, heard = map(np.array, zip(*batteries, strict=True))
    _, fast = smallest_ellipsoid(shape, 0.25**2 * disturbance, noise, heard)
    _, printed = printed_ellipsoid(
        np.diag(shape), np.diag(disturbance), np.diag(noise), heard, 0.25
    )
    assert fast.sum() == pytest.approx(np.trace(printed), rel=1e-4)
    assert np.diag(fast) == pytest.approx(printed, abs=5e-3 * fast.sum())


@pytest.mark.parametrize("zeros", range(8))
@pytest.mark.parametrize("heard", [[True, True], [True, False], [False, False]])
def test_bounds_of_zero_give_a_finite_ellipsoid_that_holds_every_error(zeros, heard):
    shape, drift, noise = (np.array([0.3, 0.1]) * (zeros >> bit & 1) for bit in range(3))
    gain, fast = smallest_ellipsoid(shape, drift, noise, np.array(heard))
    worst = (1 - gain) * (np.sqrt(shape) + np.sqrt(drift)) + gain * np.sqrt(noise)
    assert np.all(np.sqrt(fast) >= worst - 1e-12)
    assert np.all(fast < 2)


def test_the_ellipsoid_has_the_reference_sizes():
    ran = simulate("case1_link_fault")
    diagonal = np.array([ran.radius(name) ** 2 for name in ran.scenario.batteries]).T
    assert diagonal[43] == pytest.approx([0.0012] * 3, abs=1e-7)
    assert diagonal[44] == pytest.approx([0.00291, 0.008296, 0.00291], abs=1e-6)
    assert diagonal[51] == pytest.approx([0.012773, 0.246383, 0.012773], abs=1e-6)


link_faults = st.builds(
    lambda target, start, length: f"link {target} {start}h {start + length}h",
    st.sampled_from(["battery1", "battery2", "battery3", "hub1", "hub3", "pv2", "load3"]),
    st.integers(0, 23),
    st.integers(1, 24),
)


@given_few_then_many(
    10, 40, st.lists(link_faults, max_size=4), st.integers(0, 1000), st.sampled_from([0.2, 1, 3])
)
def test_the_true_state_stays_in_the_ellipsoid_under_link_faults(faults, seed, sun):
    changes = ["step=1h", "horizon=6h", "simulation.noise=extreme", f"simulation.seed={seed}"]
    changes += ["simulation.forecast=given", f"simulation.profiles.pv3.scale={sun * 1.5}"]
    ran = simulate("three_microgrids", *changes, faults=faults)
    distance = sum(
        ((ran.column(name, "soc") - ran.column(name, "soc_estimate")) / ran.radius(name)) ** 2
        for name in ran.scenario.batteries
    )
    assert distance.max() <= 1 + 1e-6
