import shutil
import subprocess
import sys

import pytest

from rehearsal.prerequisites import lacking
from support import ROOT


@pytest.mark.parametrize(
    ("file", "unit"),
    [
        ("microgrid-controller.service", "microgrid-controller.service"),
        ("microgrid-hub@.service", "microgrid-hub@hub1.service"),
    ],
)
def test_systemd_accepts(tmp_path, file, unit):
    if not shutil.which("systemd-analyze"):
        lacking("systemd")
    # It insists that the executable exists.
    text = (ROOT / "deploy" / file).read_text().replace("/opt/microgrid/.venv", sys.prefix)
    (tmp_path / file).write_text(text)
    verdict = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / unit], capture_output=True, text=True
    )
    assert verdict.returncode == 0, verdict.stderr
    # A misspelt key is only a warning.
    assert "microgrid" not in verdict.stdout + verdict.stderr
