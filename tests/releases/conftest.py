import shutil
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    """A copy of what a release left behind, as opening a file may move or migrate it."""
    copy = shutil.copytree(request.param, tmp_path / "release")
    for key in (copy / "keys").iterdir():
        key.chmod(0o600)  # git keeps no such mode
    return copy
