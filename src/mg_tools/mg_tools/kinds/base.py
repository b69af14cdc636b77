"""What `check`, the report and the dashboard ask of a kind of unit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mg_common.site import Site


def _nothing(*about: object) -> Iterable[str]:
    return ()


@dataclass(frozen=True, eq=False)
class Kind:
    noun: str
    plural: str
    topic: str
    """Its heading in `check`."""
    total: str
    """What the dashboard calls the power of all of them."""
    hue: str
    """Of that total: a key of `palette.HUES`."""
    describe: Callable[[Site], Iterable[str]]
    """Sentences about the site's units of this kind."""
    slips: Callable[[Site], Iterable[str]] = _nothing
    """What they may say, but more often say by mistake."""
    directions: tuple[str, str] | None = None
    """What negative and positive power are called, if it can have both."""
    is_usual: bool = False
    """Whether it is shown on a site that has none."""
    is_steered: bool = False
    """Whether a controller that cannot command it has lost control of something."""
    shows_command: bool = False
    """Whether the dashboard puts what it is told beside its power."""
