"""Stretches of steps."""

import numpy as np

from mg_common.layout import Mask


def spans(mask: Mask) -> list[range]:
    """The stretches of consecutive steps in which `mask` holds."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(start, stop) for start, stop in changes.reshape(-1, 2)]
