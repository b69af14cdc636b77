"""Signs messages, and turns away those that are not signed and fresh."""

import hmac
import struct
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from mg_common.messages import NO_STEP, Seal
from mg_common.topics import Topic

Rejection = Literal["unsigned", "forged", "impostor", "stale", "replayed"]

_NUMBERS = (float, int)
_number = struct.Struct("<cd").pack
_sized = struct.Struct("<cQ").pack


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
        content = _encoded([topic.name, session, value])
        return hmac.new(self._keys[topic.signer], content, "sha256").hexdigest()


def _encoded(values: list[Any]) -> bytes:
    """One spelling for each value. CDR has none: its padding may hold anything."""
    parts = [_sized(b"l", len(values))]
    for value in values:
        if isinstance(value, _NUMBERS):
            parts.append(_number(b"n", value))
        elif isinstance(value, str | np.ndarray):
            data = value.encode() if isinstance(value, str) else value.astype("<f8").tobytes()
            parts.append(_sized(b"b", len(data)) + data)
        elif isinstance(value, list):
            parts.append(_encoded(value))
        elif names := _field_names(value.__class__):
            parts.append(_encoded([getattr(value, name) for name in names]))
        else:
            parts.append(b"-" if value is None else _number(b"n", value))
    return b"".join(parts)


@cache
def _field_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)] if is_dataclass(kind) else []
