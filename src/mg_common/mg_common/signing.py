"""Signs messages, and turns away those that are not signed and fresh."""

import hmac
import struct
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any, Literal

import numpy as np

from mg_common.messages import NO_STEP, Seal
from mg_common.topics import Topic

Rejection = Literal["unsigned", "forged", "impostor", "stale", "replayed"]


class Notary:
    """A message is fresh if it is of this session, and of a later step than the last on its topic.

    The controller starts a new session whenever it starts, so nothing recorded earlier can pass.
    """

    def __init__(self, keys: dict[str, bytes], session: str) -> None:
        self._keys = keys
        self._session = session
        self._latest: dict[str, int] = {}

    @property
    def session(self) -> str:
        return self._session

    def join(self, session: str) -> None:
        self._session, self._latest = session, {}

    def forget(self, topic: Topic[object]) -> None:
        """After a message from the future, which would otherwise shut out all before it."""
        self._latest.pop(topic.name, None)

    def seal(self, topic: Topic[object], value: object) -> Seal:
        return Seal(self._session, self._mac(topic, self._session, value))

    def check(self, topic: Topic[object], value: object, seal: Seal) -> Rejection | None:
        if not seal.mac:
            return "unsigned"
        expected = self._mac(topic, seal.session, value)
        if not hmac.compare_digest(seal.mac.encode(), expected.encode()):
            return "forged"
        if getattr(value, "hub", topic.signer) != topic.signer:
            return "impostor"
        step = getattr(value, "start", getattr(value, "step", None))
        if step is None:
            return None  # Hello and Sync come before any session, and have their nonce instead.
        if seal.session != self._session:
            return "stale"
        if step <= self._latest.get(topic.name, NO_STEP):
            return "replayed"
        self._latest[topic.name] = step
        return None

    def _mac(self, topic: Topic[object], session: str, value: object) -> str:
        content = b"".join(_encoded([topic.name, session, value]))
        return hmac.new(self._keys[topic.signer], content, "sha256").hexdigest()


def _encoded(value: Any) -> Iterator[bytes]:
    """One spelling for each value. CDR has none: its padding may hold anything."""
    if isinstance(value, str | np.ndarray):
        data = value.encode() if isinstance(value, str) else value.astype("<f8").tobytes()
        yield struct.pack("<cQ", b"b", len(data)) + data
    elif isinstance(value, list):
        yield struct.pack("<cQ", b"l", len(value))
        for item in value:
            yield from _encoded(item)
    elif is_dataclass(value):
        yield from _encoded([getattr(value, field.name) for field in fields(value)])
    else:
        yield b"-" if value is None else struct.pack("<cd", b"n", value)
