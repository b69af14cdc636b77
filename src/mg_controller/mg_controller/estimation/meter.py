"""What a grid meter tells about the units that did not report their power."""

import numpy as np

from mg_common.layout import Mask
from mg_common.messages import Array


def narrow_power(low: Array, high: Array, total: float, noise: float) -> tuple[Array, Array]:
    """Rules out what cannot be, given that powers in [low, high] sum to `total` ± `noise`.

    `low` may hold -inf. A total that nothing explains is ignored.
    """
    if not low.sum() - noise <= total <= high.sum() + noise:
        return low, high
    unbounded = np.isinf(low)
    finite = np.where(unbounded, 0, low)
    others_low = np.where(unbounded.sum() > unbounded, -np.inf, finite.sum() - finite)
    others_high = high.sum() - high
    return (
        np.clip(total - noise - others_high, low, high),
        np.clip(total + noise - others_low, low, high),
    )


def find_stopped(expected: Array, stopped: Mask, total: float, noise: float) -> tuple[Mask, float]:
    """Which silent units best explain `total` by having stopped, and the power left unexplained.

    `expected` is what each would put on the bus if it ran, and `stopped` is the last answer.
    This is a guess: it steers the balance and never narrows a bound.
    """

    def error(guess: Mask) -> float:
        return float(total - expected[~guess].sum())

    nobody, everybody = np.zeros_like(stopped), np.ones_like(stopped)
    one_changed = stopped.copy()
    one_changed[np.abs(error(stopped) + np.where(stopped, -expected, expected)).argmin()] ^= True
    if stopped.any() and abs(error(stopped)) <= noise:
        return stopped, 0.0
    guess = min((stopped, nobody, everybody, one_changed), key=lambda guess: abs(error(guess)))
    if abs(error(guess)) <= noise:
        return guess, 0.0
    guess = stopped if abs(error(stopped)) < abs(error(nobody)) and not stopped.all() else nobody
    return guess, error(guess)
