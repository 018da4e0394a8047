"""The polarisation that wave plates send through a polariser that passes H.

An angle is that of a plate's fast axis, from H towards D. Light along the slow axis is delayed by
the phase i in a quarter-wave plate, and −1 in a half-wave plate. So a quarter-wave plate at 45°
alone passes R = (H + iV)/√2.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import MubtomoError, brief

PLATES = ("qwp", "hwp")
_SIMPLE_ANGLES = {"qwp": (0, 45, -45), "hwp": (0, 22.5, -22.5, 45)}


def plate_order(plates: str | Sequence[str]) -> tuple[str, ...]:
    words = plates.split(",") if isinstance(plates, str) else plates
    order = tuple(str(word).strip().lower() for word in words)
    if not order or len(set(order)) < len(order) or not set(order) <= set(PLATES):
        raise MubtomoError(
            "plates lists qwp and hwp in the order in which the light meets them, as in qwp,hwp; "
            f"got {brief(plates)}"
        )
    return order


def analysed_kets(order: Sequence[str], radians: Sequence[float], right: complex = 1j) -> Complexes:
    """As rows: the ket that is transmitted, and the one that is reflected.

    ``right`` is the second amplitude of R. Its other sign conjugates every plate.
    """
    jones = np.eye(2, dtype=complex)
    for plate, angle in zip(order, radians, strict=True):
        slow = np.array([-np.sin(angle), np.cos(angle)])
        delay = right if plate == "qwp" else -1
        jones = (np.eye(2) + (delay - 1) * np.outer(slow, slow)) @ jones
    return jones.conj()


def plate_degrees(order: Sequence[str], ket: Complexes) -> tuple[float, ...]:
    """Angles that transmit one of the six kets H, V, D, A, R and L."""
    for degrees in product(*(_SIMPLE_ANGLES[plate] for plate in order)):
        if abs(np.vdot(analysed_kets(order, np.radians(degrees).tolist())[0], ket)) > 1 - 1e-9:
            return degrees
    raise MubtomoError("every polarisation takes both plates; give qwp,hwp or hwp,qwp")
