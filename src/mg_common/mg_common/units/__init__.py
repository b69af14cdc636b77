"""The kinds of unit, each in a file of its own. `docs/architecture.md` says how to add one."""

from typing import Annotated, TypeVar, get_args

from pydantic import BeforeValidator, Field

from mg_common.units.base import BaseUnit
from mg_common.units.battery import Battery
from mg_common.units.flexible import Flexible
from mg_common.units.generator import Generator
from mg_common.units.load import Load
from mg_common.units.pv import Pv
from mg_common.units.switched import Switched

__all__ = ["KINDS", "Battery", "ByKind", "Flexible", "Generator", "Load", "Pv", "Switched", "Unit"]

_AnyUnit = Pv | Load | Battery | Generator | Flexible
KINDS: dict[str, type[BaseUnit]] = {
    get_args(kind.model_fields["kind"].annotation)[0]: kind for kind in get_args(_AnyUnit)
}
Part = TypeVar("Part")


def _kind_in_any_case(unit: object) -> object:
    if isinstance(unit, dict) and isinstance(unit.get("kind"), str):
        return unit | {"kind": unit["kind"].lower()}
    return unit


Unit = Annotated[_AnyUnit, Field(discriminator="kind"), BeforeValidator(_kind_in_any_case)]


class ByKind(dict[str, Part]):
    """One package's part for each kind, such as its device port. No kind gets another's."""

    def __init__(self, what: str, /, **parts: Part) -> None:
        super().__init__(parts)
        self.what = what

    def __missing__(self, kind: str) -> Part:
        raise LookupError(f"kind '{kind}' has no {self.what}")
