"""Writes what a map's command asks for, reads it back, and later puts back what was there."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic, sleep

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.modbus import NoAnswerError
from mg_hub.drivers.registers.bank import Bank, Snapshot
from mg_hub.drivers.registers.register import Words
from mg_hub.drivers.registers.register_map import TIMER, Command, Write, names_read

READ_BACK_SECONDS = 0.1  # between looks at a write that does not show yet
FLOAT_TOLERANCE = 1e-5  # a device may keep a float32 in another form


@dataclass(frozen=True)
class _Taken:
    """A register that has been commanded, and is not yet handed back."""

    write: Write
    before: Words | None


class Writer:
    """It outlives a connection, so that its own values are never taken for the owner's."""

    def __init__(self, bank: Bank, command: Command) -> None:
        self._bank = bank
        self._settles_in = command.settles_in.total_seconds()
        self._taken: dict[str, _Taken] = {}  # in the order of writing
        self._sent: dict[str, Words] = {}  # all that is known of write-only registers

    def forget_sent(self) -> None:
        """The device may have restarted."""
        self._sent.clear()

    def apply(self, writes: list[Write], variables: Mapping[str, float]) -> None:
        """If any write fails, the earlier ones are undone."""
        try:
            self._apply(writes, variables)
        except NoAnswerError:
            raise
        except DeviceError:
            with suppress(DeviceError):
                self.lift()
            raise

    def lift_leftovers(self, writes: list[Write]) -> None:
        """Ends what an earlier process may have left, as far as the map and the device allow."""
        for write in reversed(writes):
            if write.release and not (write.when or write.setting):
                try:
                    self._restore(_Taken(write, None))
                except NoAnswerError:
                    raise
                except DeviceError:
                    return

    def lift(self) -> None:
        """Ends the command, but leaves settings in place: they may be in flash."""
        self._hand_back(lambda write: not write.setting)

    def release(self) -> None:
        self._hand_back(lambda write: True)

    def _apply(self, writes: list[Write], variables: Mapping[str, float]) -> None:
        # First, as a device may not have the registers of a write that is left out.
        state = self._bank.read(names_read(*(write.when for write in writes)))
        writes = [write for write in writes if state.holds(write.when)]
        names = {write.to for write in writes} | names_read(writes)
        now = self._bank.read(names)
        wanted = {write.to: _words(write, variables, now) for write in writes}

        # A value that goes in word by word must not be in force meanwhile.
        in_parts = any(
            self._bank.writes_in_parts(name) and words != self._held(name, now)
            for name, words in wanted.items()
        )
        if self._hand_back(lambda w: w.to not in wanted or (in_parts and not w.setting)):
            now = self._bank.read(names)

        for write in writes:
            earlier = self._taken.pop(write.to, None)
            before = earlier.before if earlier else now.words.get(write.to)
            self._taken[write.to] = _Taken(write, before)
        for write in writes:
            if write.renew or not self._shows(write, wanted[write.to], now):
                self._put(write, wanted[write.to])
        self._read_back([(write, wanted[write.to]) for write in writes])  # one may undo another

    def _hand_back(self, is_chosen: Callable[[Write], bool]) -> bool:
        """Last written first, so that an old set-point is back only after ours is switched off."""
        chosen = [taken for taken in reversed(self._taken.values()) if is_chosen(taken.write)]
        for taken in chosen:
            self._restore(taken)
            del self._taken[taken.write.to]
        return bool(chosen)

    def _restore(self, taken: _Taken) -> None:
        write = taken.write
        now = self._bank.read({write.to} | names_read(write.release))
        words = _released(taken, now)
        if words is not None and not self._shows(write, words, now):
            self._put(write, words)

    def _put(self, write: Write, words: Words) -> None:
        self._sent.pop(write.to, None)
        self._bank.write(write.to, words)
        self._sent[write.to] = words
        self._read_back([(write, words)])

    def _read_back(self, written: list[tuple[Write, Words]]) -> None:
        deadline = monotonic() + self._settles_in
        while True:
            now = self._bank.read(write.to for write, _ in written)
            wrong = [
                (write, words) for write, words in written if not self._shows(write, words, now)
            ]
            if not wrong:
                return
            if monotonic() >= deadline:
                name, words = wrong[0][0].to, wrong[0][1]
                decode = self._bank.registers[name].decode
                held, sent = decode(now.words[name]), decode(words)
                raise DeviceError(f"{now.label(name)} holds {_text(held)}, not {_text(sent)}")
            sleep(READ_BACK_SECONDS)

    def _held(self, name: str, now: Snapshot) -> Words | None:
        return self._sent.get(name) if self._bank.registers[name].write_only else now.words[name]

    def _shows(self, write: Write, words: Words, now: Snapshot) -> bool:
        register, held = self._bank.registers[write.to], self._held(write.to, now)
        if held is None or held == words:
            return held == words
        actual, wanted = register.decode(held), register.decode(words)
        if actual is None or wanted is None:
            return False
        relative = FLOAT_TOLERANCE if register.is_float else 0.0
        absolute = write.tolerance / abs(now.scale(write.to))
        return math.isclose(actual, wanted, rel_tol=relative, abs_tol=absolute)


def _words(write: Write, variables: Mapping[str, float], now: Snapshot) -> Words:
    """(min(value + plus, at_most) / shared_by + offset), perhaps as a percentage."""
    power = variables.get("power", 0.0)
    chosen = write.charging if power < 0 else write.discharging if power > 0 else None
    chosen = write.value if chosen is None else chosen
    value = (variables[chosen] if isinstance(chosen, str) else chosen) + now.total(write.plus)
    if (most := now.total_if_known(write.at_most)) is not None:
        value = min(max(value, -most), most)
    if write.shared_by:
        value /= _divisor(now.total(write.shared_by), write, now)
    value += now.total(write.offset)
    if write.percent_of:
        share = value / _divisor(now.total(write.percent_of), write, now)
        value = 100 * min(max(share, -1), 1)

    count = value / now.scale(write.to)
    if not math.isfinite(count):
        raise DeviceError(f"{now.label(write.to)} cannot be set to {value:g}")
    register = now.registers[write.to]
    if chosen == TIMER:
        count = math.ceil(round(count, 6))  # never down to 0, which often means "for ever"
    return register.encode(count)


def _divisor(value: float, write: Write, now: Snapshot) -> float:
    if value <= 0:
        raise DeviceError(f"{now.label(write.to)} is to be a share of {value:g}")
    return value


def _released(taken: _Taken, now: Snapshot) -> Words | None:
    """None if there is nothing to put back."""
    name = taken.write.to
    register = now.registers[name]
    if (value := now.total_if_known(taken.write.release)) is not None:
        return register.encode(value / now.scale(name))
    had_value = taken.before is not None and register.decode(taken.before) is not None
    return taken.before if had_value else None


def _text(count: float | None) -> str:
    return "no value" if count is None else f"{count:.7g}"
