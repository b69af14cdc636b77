"""A program written against a release keeps working."""

import importlib.util

import pytest

from releases.interface import REQUIRED, interface, launch_files, launch_lines


def released(release):
    return set((release / "interface.txt").read_text(encoding="utf-8").splitlines())


def test_all_that_was_offered_still_is(release):
    offered = set(interface())
    # What had to be given may become optional.
    gone = {line for line in released(release) - offered if _optional(line) not in offered}
    assert sorted(gone) == []


def test_nothing_more_is_demanded(release):
    before = released(release)
    owners = {line.partition(":")[0] for line in before}
    demands = {line for line in interface() if line.endswith(REQUIRED)} - before
    assert sorted(line for line in demands if line.partition(":")[0] in owners) == []


def test_hello_and_sync_gain_no_field(release):
    """Machines of different releases must still understand these, to tell each other so."""

    def handshake(lines):
        return {
            line for line in lines if line.startswith(("field Hello", "field Sync", "field Seal"))
        }

    assert handshake(interface()) == handshake(released(release)) != set()


def test_launch_itself_finds_the_arguments_that_are_listed():
    pytest.importorskip("launch_ros")
    found = set()
    for (package, file), path in launch_files().items():
        spec = importlib.util.spec_from_file_location(file, path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        defaults = {
            argument.name: argument.default_value and argument.default_value[0].text
            for argument in module.generate_launch_description().get_launch_arguments()
        }
        found |= set(launch_lines(package, file, defaults))
    assert found == {line for line in interface() if line.startswith("launch ")}


def _optional(line):
    return line.removesuffix(f" {REQUIRED}")
