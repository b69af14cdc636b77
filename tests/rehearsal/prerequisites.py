"""What the rehearsal needs of the machine."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

PACKAGE_OF_TOOL = {
    "ip": "iproute2",
    "nft": "nftables",
    "nsenter": "util-linux",
    "setpriv": "util-linux",
    "unshare": "util-linux",
}


def libfaketime():
    return next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


def lacking(package):
    """CI installs its tools, so there a skip would hide a broken install step."""
    is_ci = os.environ.get("CI") == "true" and os.geteuid() == 0
    (pytest.fail if is_ci else pytest.skip)(f"this needs `apt-get install {package}`")


def require_namespaces_and_tools():
    if os.geteuid() != 0:
        pytest.skip("the rehearsal needs root, to make network namespaces")
    missing = {package for tool, package in PACKAGE_OF_TOOL.items() if not shutil.which(tool)}
    if not libfaketime():
        missing.add("libfaketime")
    if missing:
        lacking(" ".join(sorted(missing)))
    trial = subprocess.run(
        ["unshare", "--net", "ip", "link", "add", "trial", "type", "bridge"],
        capture_output=True,
        text=True,
    )
    if trial.returncode:
        pytest.skip(f"network namespaces cannot be made here: {trial.stderr.strip()}")
