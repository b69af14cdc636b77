import math
import time
from threading import Event

import pytest

from mg_hub.device_worker import DeviceWorker
from mg_hub.drivers.driver import Ratings, Sample

BATTERY = Ratings(5000, 10000)


def until(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(0.02)


def finish(worker):
    worker.stop()
    worker.join(30)


@pytest.fixture
def start(bench):
    workers = []

    def start(port, expected=BATTERY, period=0.05, dry_run=False, driver=None, **settings):
        driver = driver or bench.driver(port, "battery", **settings)
        address = bench.address(port, **settings)
        workers.append(DeviceWorker("battery", driver, address, expected, period, dry_run))
        workers[-1].start()
        return workers[-1]

    yield start
    for worker in workers:
        finish(worker)


@pytest.fixture
def battery(bench):
    return bench.sunspec("battery")


def follows(battery, watts):
    return lambda: battery.values(704, "WSet", "WSetEna") == (watts, 1)


def let_it_poll(battery):
    requests = []
    battery.before_request = requests.append
    until(lambda: len(requests) > 20)


class ThirdPartyDriver:
    def __init__(self, read):
        self.read = read

    def connect(self):
        return Ratings()

    def close(self):
        raise OSError("already closed")


def test_healthy_device_is_read_and_never_written_unasked(bench, battery, start):
    worker = start(bench.serve(battery))
    worker.command(None)
    until(lambda: worker.latest)
    assert (worker.latest, worker.problem) == (Sample(1230, soc=0.555), "")
    assert math.isnan(worker.take_mean_watts())
    assert worker.take_mean_watts() == pytest.approx(1230)
    finish(worker)
    assert battery.written == []


def test_new_command_is_written_and_sampled_without_waiting_for_a_poll(bench, battery, start):
    battery.before_request = lambda _: battery[704].WSetEna.value and battery.set(701, W=200)
    worker = start(bench.serve(battery), period=600, revert_after="1h")
    until(lambda: worker.latest)
    worker.command(2000)
    until(lambda: worker.latest.watts == 2000)
    assert follows(battery, 2000)()


def test_command_is_renewed_only_while_the_hub_repeats_it(bench, battery, start):
    worker = start(bench.serve(battery), period=600, revert_after="2s")
    until(lambda: battery.written.count("WSetEna") >= 5, lambda: worker.command(2000))
    time.sleep(4)
    battery.written.clear()
    time.sleep(2)
    assert battery.written == []
    until(lambda: battery.written, lambda: worker.command(2000))


def test_unchanged_command_is_not_written_at_every_call(bench, battery, start):
    worker = start(bench.serve(battery), revert_after="1h")
    until(follows(battery, 2000), lambda: worker.command(2000))
    worker.command(2000)
    let_it_poll(battery)
    assert battery.written.count("WSet") == 1


def test_none_releases_once(bench, battery, start):
    worker = start(bench.serve(battery), revert_after="1h")
    worker.command(2000)
    until(follows(battery, 2000))
    until(lambda: battery[704].WSetEna.value == 0, lambda: worker.command(None))
    let_it_poll(battery)
    finish(worker)
    assert battery.written.count("WSetEna") == 2


@pytest.mark.parametrize("restarted", [False, True])
def test_stop_hands_the_device_back(bench, battery, start, restarted):
    port = bench.serve(battery)
    worker = start(port, period=600)
    worker.command(2000)
    until(lambda: worker.latest and follows(battery, 2000)())
    if restarted:
        bench.unplug(port)
        bench.serve(battery, port=port)
    finish(worker)
    assert battery[704].WSetEna.value == 0


def test_dry_run_writes_nothing(bench, battery, start):
    worker = start(bench.serve(battery), dry_run=True)
    for watts in (2000, None, 1000):
        worker.command(watts)
        let_it_poll(battery)
    assert worker.latest
    finish(worker)
    assert battery.written == []


def test_absent_device_is_rediscovered_and_commanded_when_it_returns(bench, battery, start):
    port = bench.serve(battery)
    worker = start(port, revert_after="1h")
    until(lambda: worker.latest)
    worker.take_mean_watts()
    bench.unplug(port)
    until(lambda: "cannot be reached" in worker.problem)
    assert worker.latest is None
    worker.command(1000)
    replacement = bench.sunspec("older battery", base=50000)
    bench.serve(replacement, port=port)
    until(lambda: worker.latest)
    assert replacement[124].OutWRte.cvalue == 20
    assert math.isnan(worker.take_mean_watts())


@pytest.mark.parametrize(
    ("model", "point", "nonsense", "message"),
    [
        (713, "SoC", 65530, "The device reports a state of charge of 6553 %."),
        (701, "W_SF", 4, "The device reports 1230000 W, but is rated 5000 W."),
    ],
)
def test_nonsense_stops_commands_until_it_ends(
    bench, battery, start, model, point, nonsense, message
):
    worker = start(bench.serve(battery), revert_after="1h")
    until(lambda: worker.latest)
    sense = battery[model].points[point].value
    battery.set(model, **{point: nonsense})
    until(lambda: worker.problem == message)
    worker.command(2000)
    let_it_poll(battery)
    assert (worker.latest, battery.written) == (None, [])
    battery.set(model, **{point: sense})
    until(lambda: worker.latest)
    assert follows(battery, 2000)()


def test_device_that_ignores_commands_stays_faulty_until_it_obeys(bench, battery, start):
    battery.ignored.add("WSet")
    worker = start(bench.serve(battery), revert_after="1h")
    worker.command(2000)
    until(lambda: "reads back" in worker.problem)
    seen = []
    until(lambda: battery.written.count("WSet") >= 3, lambda: seen.append(worker.latest))
    assert not any(seen)
    battery.ignored.clear()
    until(lambda: worker.latest)


@pytest.mark.parametrize(
    ("expected", "figures"),
    [
        (Ratings(8000, 10000), ("8000 W", "5000 W")),
        (Ratings(5, 10), ("5 W", "5000 W", "kW")),
        (Ratings(5000, 20000), ("20000 Wh", "10000 Wh")),
        (Ratings(5000, 5000), ("5000 Wh", "10000 Wh")),
    ],
)
def test_site_file_that_contradicts_the_device_is_a_fault(bench, battery, start, expected, figures):
    worker = start(bench.serve(battery), expected)
    worker.command(5)
    until(lambda: all(figure in worker.problem for figure in figures))
    finish(worker)
    assert (worker.latest, battery.written) == (None, [])


@pytest.mark.parametrize("expected", [Ratings(), Ratings(1000, 9000), Ratings(5200, 10500)])
def test_site_file_may_ask_for_less_or_round_up(bench, battery, start, expected):
    worker = start(bench.serve(battery), expected)
    until(lambda: worker.latest)


def test_slow_device_delays_neither_its_neighbour_nor_the_hub(bench, battery, start):
    slow = bench.sunspec("battery")
    slow.delay = 600
    port = bench.serve(slow, battery)
    stuck, well = start(port, timeout="1min"), start(port, unit_id=2)
    for worker in (stuck, well):
        worker.command(2000)
    until(follows(battery, 2000))
    assert (stuck.latest, stuck.problem) == (None, "The device has not answered yet.")
    bench.unplug(port)


def test_sample_goes_stale_while_a_driver_hangs(start):
    samples, resume = [Sample(1)], Event()
    driver = ThirdPartyDriver(lambda: samples.pop() if samples else resume.wait() and Sample(2))
    worker = start(1, driver=driver, timeout="1s")
    until(lambda: "slow" in worker.problem)
    assert worker.latest is None
    resume.set()
    until(lambda: worker.latest == Sample(2))


def test_any_exception_from_a_driver_is_a_fault_that_can_end(start):
    samples = []
    worker = start(1, driver=ThirdPartyDriver(lambda: samples[0]))
    until(lambda: "IndexError" in worker.problem)
    samples.append(Sample(1e6))
    until(lambda: "site file says at most 5000 W" in worker.problem)
    samples[0] = Sample(0, soc=1.01)
    until(lambda: worker.latest == Sample(0, soc=1))
