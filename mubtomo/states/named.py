"""States by name, such as ``ghz:3``, ``psi-`` or ``werner:0.8``."""

import re
from collections.abc import Sequence
from math import prod

import numpy as np

from mubtomo.algebra.modular import place_values
from mubtomo.states.kets import is_regrouped, party_levels, typed_ket
from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import MubtomoError, brief, warn, whole_number
from mubtomo.support.memory import require_memory
from mubtomo.support.seeds import resolve_seed, stream

NAMES = ("ghz", "bell", "w", "cluster", "plus", "zero", "random", "mixed")
RANDOM_NAMES = ("random", "mixed")

_NAME = re.compile(r"([a-z]+)(?::([0-9]{1,9}))?(?::([0-9]{1,9}))?")
_BELL_STATES = {
    "phi+": (1, 0, 0, 1),
    "phi-": (1, 0, 0, -1),
    "psi+": (0, 1, 1, 0),
    "psi-": (0, 1, -1, 0),
}
_SPELLINGS = {
    "φ": "phi",
    "ϕ": "phi",
    "ψ": "psi",
    "plus": "+",
    "minus": "-",
    "⁺": "+",
    "⁻": "-",
    "singlet": "psi-",
}


def split_name(text: str) -> tuple[str, int | None, int | None] | None:
    """(name, number of sites, their levels or a mixed state's rank) if ``text`` names a state."""
    match = _NAME.fullmatch(text.strip().lower())
    if not match or match[1] not in NAMES:
        return None
    count, rank = (int(group) if group else None for group in match.groups()[1:])
    return match[1], count, rank


def is_random(state: object) -> bool:
    """Whether this is the name of a state that is drawn at random."""
    parts = split_name(state) if isinstance(state, str) else None
    return parts is not None and parts[0] in RANDOM_NAMES


def named_state(
    text: str, sites: Sequence[int] = (), *, levels: int = 2, seed: int | None = None
) -> Complexes:
    """The state that ``text`` names or spells.

    A name is ``ghz``, ``bell``, ``w``, ``cluster``, ``plus``, ``zero``, ``random`` (pure) or
    ``mixed``, then ``:N`` for N sites of ``levels`` levels. ``ghz:N:L`` has L levels a site, and
    ``mixed:N:R`` has rank R. Known ``sites`` supply what the text leaves out.
    ``phi+``, ``phi-``, ``psi+``, ``psi-``, ``singlet`` and ``werner:P`` are of two qubits.
    A typed ket such as ``"00+i11"`` or ``"HV-0.5VH"`` is normalised.

    Args:
        text: the name or the ket.
        sites: the levels of each site, if they are known.
        levels: of each site, if they are not.
        seed: for a random state.

    Returns:
        A unit vector, or a density matrix.

    Raises:
        MubtomoError: if the text cannot be read.

    Examples:
        >>> mt.named_state("w:2").real.round(3)
        array([0.   , 0.707, 0.707, 0.   ])
    """
    levels = whole_number(levels, "levels", minimum=2)
    if (parts := split_name(text)) is None:
        pair = two_qubit_state(text)
        return typed_ket(text, sites, levels=levels) if pair is None else pair
    name, count, third = parts
    rank = third if name == "mixed" else None
    if name == "bell" and count is None:
        count = 2
    if count is None and not sites:
        raise MubtomoError(f"say how many sites the state has, as in {name}:3")
    if third is not None and name != "mixed":
        shape = party_levels(count or 0, (), whole_number(third, "the levels", minimum=2))
    else:
        shape = party_levels(len(sites) if count is None else count, sites, levels)
        if name in ("ghz", "w", "cluster") and is_regrouped(shape, sites, levels):
            warn(
                f"{name}:{count} has {count} sites and the system has {len(sites)}, so it is read "
                f"as sites of {shape[0]} levels; write {name}:{count}:{shape[0]} for that, or "
                f"{name}:{len(sites)}"
            )
    dim, places = prod(shape), place_values(shape)
    if name in RANDOM_NAMES:
        if seed is None and sites:
            raise MubtomoError(
                f"{text} is drawn at random, so here it names no one state; give a file, or to "
                "`circuits` a --seed"
            )
        if name == "random":
            rank = 1
        elif rank is None:
            rank = dim
        factor = _random_factor(dim, whole_number(rank, "the rank", maximum=dim), seed)
        return factor[:, 0] if name == "random" else factor @ factor.conj().T
    vector = np.zeros(dim, dtype=complex)
    if name in ("ghz", "bell"):
        vector[np.arange(min(shape)) * places.sum()] = 1
    elif name == "w":
        vector[places] = 1
    elif name == "cluster":
        vector = _cluster_phases(shape)
    elif name == "plus":
        vector[:] = 1
    else:
        vector[0] = 1
    return vector / np.linalg.norm(vector)


def two_qubit_state(text: str) -> Complexes | None:
    """A Bell state by its name, or Werner's mixture of the singlet with white noise."""
    word = re.sub(r"[\s|>⟩_^]", "", text.lower().replace("−", "-"))
    for spelling, plain in _SPELLINGS.items():
        word = word.replace(spelling, plain)
    if word in _BELL_STATES:
        return np.array(_BELL_STATES[word], dtype=complex) / np.sqrt(2)
    if not word.startswith("werner"):
        return None
    match = re.fullmatch(r"werner:([0-9]*\.?[0-9]+)", word)
    if match is None or float(match[1]) > 1:
        raise MubtomoError(f"werner:P takes the singlet's weight P, from 0 to 1; got {brief(text)}")
    weight, singlet = float(match[1]), np.array(_BELL_STATES["psi-"], dtype=complex)
    return weight * np.outer(singlet, singlet) / 2 + (1 - weight) * np.eye(4) / 4


def _cluster_phases(shape: tuple[int, ...]) -> Complexes:
    """What CZ gates between neighbours on a line do to each basis state."""
    if len(set(shape)) > 1:
        raise MubtomoError(f"a cluster state needs equal sites, and these have {shape} levels")
    phases = np.ones(shape, dtype=complex)
    pair = np.exp(2j * np.pi * np.outer(range(shape[0]), range(shape[0])) / shape[0]).round(15)
    for later_sites in range(len(shape) - 1):
        phases *= pair.reshape(*pair.shape, *[1] * later_sites)
    return phases.ravel()


def _random_factor(dim: int, rank: int, seed: int | None) -> Complexes:
    """A Ginibre matrix of unit norm: one column is Haar-random, d columns Hilbert–Schmidt."""
    require_memory(48 * dim * (dim if rank > 1 else 1), f"a random state of dimension {dim}")
    factor = stream(resolve_seed(seed), "state").normal(size=(dim, 2 * rank)).view(complex)
    return factor / np.linalg.norm(factor)
