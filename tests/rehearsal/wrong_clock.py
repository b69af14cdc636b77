"""A wall clock that is wrong for one process only."""

import re
import time
from pathlib import Path

from rehearsal.prerequisites import libfaketime

# Python sleeps until a monotonic deadline, which libfaketime 0.9.10 moves although it leaves that
# clock alone: time.sleep then fails with EINVAL. A relative wait is as long, and is not touched.
RELATIVE_SLEEP = """\
import select
import time

def sleep(seconds):
    select.select([], [], [], seconds)

time.sleep = sleep
"""


class WrongClock:
    def __init__(self, folder, python_path):
        self._file = folder / "clock-error"
        startup = folder / "wrong-clock"
        startup.mkdir()
        (startup / "sitecustomize.py").write_text(RELATIVE_SLEEP)
        self.variables = {
            "PYTHONPATH": f"{startup}:{python_path}",
            "LD_PRELOAD": str(libfaketime()),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_CACHE_DURATION": "1",
            # Setting a real clock leaves the monotonic ones alone too.
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        }

    def set_error(self, seconds):
        draft = self._file.with_suffix(".tmp")
        draft.write_text(f"{seconds:+d}\n")
        draft.replace(self._file)


def tidy_up_after(pid):
    """libfaketime leaves these behind if its process calls exec, and trips over them later."""
    for name in (f"faketime_shm_{pid}", f"sem.faketime_sem_{pid}"):
        Path("/dev/shm", name).unlink(missing_ok=True)


def error_in_log(log):
    """How far from now the last line is stamped, by the clock of the node that wrote it."""
    return float(re.findall(r"\[(\d+\.\d+)\]", log)[-1]) - time.time()
