"""What every benchmark hands back."""

from typing import NamedTuple


class Result(NamedTuple):
    measure: str
    """What was measured, in words."""
    figures: str
    """The raw figures, such as "1.9 ms against 0.31 ms"."""
    ratio: float
    target: float | None = None
    """None: reported without a target."""
    at_least: bool = False

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        return self.ratio >= self.target if self.at_least else self.ratio <= self.target
