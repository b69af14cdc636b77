"""An MCAP file that is whole after every commit, so that a killed recorder leaves a valid one."""

import io
import os
from pathlib import Path

from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, Writer


def _provisional_end() -> bytes:
    """Ends a file without an index, which the format allows."""
    records = RecordBuilder()
    DataEnd(0).write(records)
    Footer(summary_start=0, summary_offset_start=0, summary_crc=0).write(records)
    return bytes(records.end() + MCAP0_MAGIC)


class _Pending(io.BytesIO):
    """The bytes not yet in the file, counted from the file's start."""

    committed = 0

    def tell(self) -> int:
        return self.committed + super().tell()


class McapFile:
    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._pending = _Pending()
        self.writer = Writer(self._pending)
        self.writer.start(profile="ros2")

    @property
    def size(self) -> int:
        return self._pending.tell()

    def commit(self) -> None:
        """Puts what is new over the last provisional end, and a new end after it, in one write."""
        self.writer.flush()
        self._write(_provisional_end())

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self.writer.finish()
        self._write(b"")
        self.sync()
        self._file.close()

    def _write(self, end: bytes) -> None:
        pending = self._pending
        data = memoryview(pending.getvalue() + end)
        self._file.seek(pending.committed)
        while data:
            data = data[self._file.write(data) :]
        pending.committed = pending.tell()
        pending.seek(0)
        pending.truncate()
