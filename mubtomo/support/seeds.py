"""Independent, reproducible random streams, named by what they are for."""

import hashlib
import secrets

import numpy as np

from mubtomo.support.errors import whole_number


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded and used again."""
    if seed is None:
        return secrets.randbits(52)
    return whole_number(seed, "seed", minimum=0, maximum=2**128)


def child_seed(seed: int, *purpose: str | int | float) -> int:
    """A seed that depends on ``seed`` and ``purpose`` alone, and not on the order of the work."""
    digest = hashlib.blake2b("\0".join(map(str, (seed, *purpose))).encode(), digest_size=8)
    return int.from_bytes(digest.digest()) >> 2


def stream(seed: int, *purpose: str | int | float) -> np.random.Generator:
    return np.random.default_rng(child_seed(seed, *purpose))
