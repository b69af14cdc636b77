"""What a hub's diagnostics say of its units. They come at once, and the controller's word on a
unit only at the next step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast

Finding = Literal["handed back", "faulty", "only read", "held", "not starting"]

# A hub joins its problems with "; ", which a reason may hold too. So each kind has its own end.
_CLAUSE = (
    r"(?:^|; )(?P<unit>{units}) (?:has failed to start, and will be tried again(?=; |$)"
    r"|is (?P<clause>held(?=; |$)"
    r"|handed back: .*?(?:takes it back(?=; )|$)"
    r"|(?:faulty|only read): .*?(?:\.(?=; )|$)))"
)


@dataclass(frozen=True)
class Diagnosis:
    finding: Finding
    reason: str


def diagnose(message: str, units: Sequence[str]) -> tuple[dict[str, Diagnosis], str]:
    """The worst that a hub's `message` says of each of its `units`, and the rest of it."""
    if " is " not in message and " has failed " not in message:
        return {}, message
    pattern = re.compile(_CLAUSE.format(units="|".join(map(re.escape, units))), re.DOTALL)
    found: dict[str, Diagnosis] = {}
    for match in pattern.finditer(message):
        finding, _, reason = (match["clause"] or "not starting").partition(": ")
        if match["unit"] not in found or finding == "handed back":
            sentence = reason and f"{reason[0].upper()}{reason[1:].rstrip('.')}."
            found[match["unit"]] = Diagnosis(cast(Finding, finding), sentence)
    return found, pattern.sub("", message).removeprefix("; ")
