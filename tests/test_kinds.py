"""Every kind of unit has each of its parts."""

import importlib
import re

import pytest

from mg_common.units import KINDS, ByKind, Switched
from support import ROOT

SWITCHED = {name for name, kind in KINDS.items() if issubclass(kind, Switched)}


def tables():
    for path in sorted(ROOT.glob("src/*/mg_*/**/*.py")):
        for name in re.findall(r"^(\w+)\b.*= ByKind\(", path.read_text(), re.MULTILINE):
            parts = path.relative_to(ROOT).with_suffix("").parts[2:]
            module = ".".join(parts).removesuffix(".__init__")
            yield pytest.param(module, name, id=f"{module}.{name}")


@pytest.mark.parametrize(("module", "name"), list(tables()))
def test_a_table_has_every_kind_or_just_the_switched_ones(module, name):
    kinds = set(getattr(importlib.import_module(module), name))
    assert kinds - {"grid"} in (set(KINDS), SWITCHED)


def test_the_tables_are_found():
    assert len(list(tables())) >= 8


def test_a_kind_that_lacks_a_part_fails_by_name():
    with pytest.raises(LookupError, match="kind 'wind' has no device port"):
        ByKind("device port", pv=object)["wind"]
