"""Results that were read from a recording."""

from dataclasses import dataclass, field

from mg_sim.results.folder import Results


@dataclass(frozen=True)
class RecordedResults(Results):
    unknown_prices: dict[int, list[str]] = field(default_factory=dict)
    """By step, the keys of the prices that its rows have a stand-in for."""
