"""Talks to one device on a thread of its own, so that a slow device delays nothing else."""

import math
from contextlib import suppress
from threading import Event, Lock, Thread
from time import monotonic

from mg_common.device import Device
from mg_hub.drivers.driver import (
    DeviceError,
    Driver,
    FollowingDriver,
    PowerWindow,
    Ratings,
    Sample,
    UncontrollableError,
)
from mg_hub.drivers.mean_power import MeanPower
from mg_hub.drivers.plausibility import check_ratings, checked_sample

PERIODS_UNTIL_STALE = 3
RENEWALS_PER_REVERSION = 3
LONGEST_RETRY_SECONDS = 5.0
REFUSAL_SECONDS = 600.0
"""After this long, a device that could not be commanded is asked again."""


class DeviceWorker:
    """Polls a device and keeps it on its set-point. No method blocks, apart from `join`.

    `expected` is what the site file says of the device; `period` is the seconds between polls.
    Unless it `hands_back`, the device is never released, and keeps its last command.
    """

    def __init__(
        self,
        name: str,
        driver: Driver,
        device: Device,
        expected: Ratings,
        period: float,
        dry_run: bool,
        *,
        hands_back: bool = True,
    ) -> None:
        self._driver = driver
        self._expected = expected
        self._period = period
        self._dry_run, self._hands_back = dry_run, hands_back
        self._revert_after = device.revert_after.total_seconds()
        self._stale_after = PERIODS_UNTIL_STALE * period + device.timeout.total_seconds()
        self._thread = Thread(target=self._run, name=f"device {name}", daemon=True)
        self._wake = Event()
        self._stopping = Event()

        # Shared between the threads. The lock is never held while the driver is called.
        self._lock = Lock()
        self._wanted: float | PowerWindow | None = None
        self._wanted_until = -math.inf
        self._sample: Sample | None = None
        self._sampled_at = -math.inf
        self._fault = "The device has not answered yet."
        self._refusal, self._refused_until = "", -math.inf
        self.is_hybrid = self.can_follow = False
        self._mean = MeanPower(monotonic(), longest_gap=self._stale_after)
        self._forward = MeanPower(monotonic(), longest_gap=self._stale_after)

        # The worker's thread only.
        self._ratings: Ratings | None = None  # None while disconnected
        self._written: float | PowerWindow | None = None
        self._renew_at = math.inf
        self._owes_release = False

    def start(self) -> None:
        self._thread.start()

    @property
    def latest(self) -> Sample | None:
        """None while the device is faulty or its last sample is stale."""
        with self._lock:
            return None if self._problem() else self._sample

    @property
    def problem(self) -> str:
        """Empty when all is well, else one sentence."""
        with self._lock:
            return self._problem()

    @property
    def refusal(self) -> str:
        """Why it can only be read. Empty unless a command has been refused."""
        with self._lock:
            return self._refusal if monotonic() < self._refused_until else ""

    @property
    def sampled_at(self) -> float:
        """When `latest` was read, on the monotonic clock."""
        with self._lock:
            return self._sampled_at

    def take_mean_watts(self) -> float:
        """Mean power since the last call; NaN if the samples do not cover that time."""
        with self._lock:
            return self._mean.take(monotonic())

    def take_forward_watts(self) -> float:
        """The same, counting negative power as none."""
        with self._lock:
            return self._forward.take(monotonic())

    def command(self, watts: float | PowerWindow | None) -> None:
        """Sets the power, or releases the device. Repeat it, or it lapses after `revert_after`.

        Only a device that `can_follow` takes a window.
        """
        if self._dry_run:
            return
        with self._lock:
            now = monotonic()
            is_news = watts != self._wanted or now > self._wanted_until
            self._wanted, self._wanted_until = watts, now + self._revert_after
        if is_news:
            self._wake.set()

    def abandon(self) -> None:
        """Stops renewing the set-point without releasing it, as a hub that dies would."""
        with self._lock:
            self._wanted_until = -math.inf

    def stop(self) -> None:
        """Asks the thread to release the device and close it."""
        self._stopping.set()
        self._wake.set()

    def join(self, timeout: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout)

    def _problem(self) -> str:
        if not self._fault and monotonic() - self._sampled_at > self._stale_after:
            return f"The device is slow: no reading for over {self._stale_after:g} s."
        return self._fault

    def _run(self) -> None:
        retry = self._period
        while True:
            self._wake.clear()
            if self._stopping.is_set():
                break
            try:
                self._attend()
            except Exception as error:  # somebody else's driver may raise anything
                self._set_fault(error)
                self._disconnect()
                self._stopping.wait(min(retry, LONGEST_RETRY_SECONDS))
                retry = min(2 * retry, LONGEST_RETRY_SECONDS)
            else:
                retry = self._period
                self._wake.wait(min(self._period, self._renew_at - monotonic()))
        self._hand_back()

    def _attend(self) -> None:
        """One round. A fault ends only with a round in which everything worked."""
        if self._ratings is None:
            ratings = self._driver.connect()
            check_ratings(ratings, self._expected)
            self._ratings, self.is_hybrid = ratings, ratings.hybrid
            self.can_follow = (
                isinstance(self._driver, FollowingDriver) and self._driver.can_follow()
            )
        if self._wanted is None:
            self._release()
        # Reading comes first: a device that talks nonsense is not commanded.
        self._read(self._ratings)
        if self._write_if_due():
            self._read(self._ratings)
        with self._lock:
            self._fault = ""

    def _read(self, ratings: Ratings) -> None:
        sample = checked_sample(self._driver.read(), ratings, self._expected)
        with self._lock:
            self._sample, self._sampled_at = sample, monotonic()
            self._mean.add(self._sampled_at, sample.watts)
            self._forward.add(self._sampled_at, max(sample.watts, 0))

    def _write_if_due(self) -> bool:
        """Writes or renews the set-point. True if it was a new one."""
        with self._lock:
            now = monotonic()
            watts = self._wanted if self._refused_until <= now <= self._wanted_until else None
        if watts is None or self._stopping.is_set():
            self._forget_written()
            return False
        is_new = watts != self._written
        if is_new or now >= self._renew_at:
            self._write(watts)
            self._written = watts
            self._renew_at = now + self._revert_after / RENEWALS_PER_REVERSION
        return is_new

    def _write(self, order: float | PowerWindow) -> None:
        ends = (order.low, order.high) if isinstance(order, PowerWindow) else (order,)
        if any(map(math.isnan, ends)):
            raise DeviceError("the set-point is not a number")
        # Even a command that fails may have written something.
        owed, self._owes_release = self._owes_release, self._hands_back
        try:
            if not isinstance(order, PowerWindow):
                self._driver.command(order)
            elif isinstance(self._driver, FollowingDriver):
                self._driver.follow(order)
        except UncontrollableError as error:
            self._owes_release = owed
            with self._lock:
                self._refusal, self._refused_until = _sentence(error), monotonic() + REFUSAL_SECONDS

    def _forget_written(self) -> None:
        self._written, self._renew_at = None, math.inf

    def _release(self) -> None:
        self._forget_written()
        if self._owes_release:
            self._driver.release()
            self._owes_release = False

    def _hand_back(self) -> None:
        if self._ratings is not None:
            with suppress(Exception):
                self._release()
        self._disconnect()
        if self._owes_release:
            # The connection was down or had gone stale. If a new one fails too, the timer is left.
            try:
                self._driver.connect()
                self._release()
            except Exception as error:
                self._set_fault(error)
            self._disconnect()

    def _disconnect(self) -> None:
        self._ratings = None
        self._forget_written()
        with suppress(Exception):
            self._driver.close()

    def _set_fault(self, error: Exception) -> None:
        with self._lock:
            self._fault = _sentence(error)
            self._mean.add(monotonic(), math.nan)
            self._forward.add(monotonic(), math.nan)


def _sentence(error: Exception) -> str:
    reason = " ".join(str(error).split()).rstrip(".")
    if not (isinstance(error, DeviceError) and reason):
        reason = f"the driver failed with {type(error).__name__}: {reason or 'no message'}"
    return f"{reason[0].upper()}{reason[1:]}."
