"""Some blocks' share of the shots and the calibration, as ordinary `Counts`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np

from mubtomo.measurement.calibration import (
    NO_MIRROR,
    Calibration,
    pooled_calibration,
    preparation_errors,
)
from mubtomo.measurement.inversion import frequencies
from mubtomo.measurement.scheme import Scheme
from mubtomo.support.arrays import Integers, distinct_indices
from mubtomo.support.errors import MubtomoError
from mubtomo.surveys.shots import Shots


def blocks_of(shots: Shots, sites: Sequence[int]) -> list[int]:
    """The blocks that these sites make up, left to right, so that the first site is the last."""
    last = len(shots.scheme.sites) - 1
    places = [last - site for site in reversed(distinct_indices(sites, last + 1, "sites"))]
    blocks = list(dict.fromkeys(shots.block_of_site[place] for place in places))
    whole = [p for block in blocks for p, own in enumerate(shots.block_of_site) if own == block]
    if places != whole:
        raise MubtomoError(
            "these sites were measured in blocks, so a marginal takes whole ones, in order, such "
            f"as {[last - place for place in reversed(whole)]}; expectations take any sites"
        )
    return blocks


def marginal_table(shots: Shots, blocks: list[int]) -> tuple[Scheme, Integers, Integers]:
    """The blocks' scheme, their counts, and the shots in which one of them leaked."""
    scheme = Scheme([shots.scheme.blocks[block] for block in blocks])
    scheme.check_memory(matrices=0, tables=3)
    settings, outcomes = np.zeros((2, shots.total), dtype=np.int64)
    leaked = np.zeros(shots.total, dtype=bool)
    for block, own in zip(blocks, scheme.blocks, strict=True):
        settings = settings * (own.dim + 1) + shots.classes_by_shot(block)
        seen = shots.outcomes(block)
        outcomes = outcomes * own.dim + seen
        leaked |= seen >= own.dim
    cells = (settings * scheme.dim + outcomes)[~leaked]
    table = np.bincount(cells, minlength=scheme.shape[0] * scheme.dim).reshape(scheme.shape)
    return scheme, table, np.bincount(settings[leaked], minlength=scheme.shape[0])


def product_calibration(parts: Sequence[Calibration]) -> Calibration:
    """The calibration of independent blocks, left to right. Mirror c serves class c of each."""
    outcomes = parts[0].outcomes
    for part in parts[1:]:
        combined = outcomes[:, None, :, None] * part.outcomes.shape[1] + part.outcomes[:, None]
        outcomes = combined.reshape(len(outcomes) * len(part.outcomes), -1)
    sources = [part.mirror_of[:, 0] for part in parts]
    mirrored = sorted({c for own in sources for c in np.flatnonzero(own != NO_MIRROR).tolist()})
    mirrors = []
    for c in mirrored:
        rows = [
            part.mirrors[own[c]] if c < len(own) and own[c] != NO_MIRROR else None
            for part, own in zip(parts, sources, strict=True)
        ]
        shares = [
            np.eye(1, part.outcomes.shape[1]) if row is None else frequencies(row[None])
            for part, row in zip(parts, rows, strict=True)
        ]
        total = min(row.sum() for row in rows if row is not None)
        mirrors.append(total * reduce(np.kron, shares)[0])
    by_class = [
        [NO_MIRROR if source == NO_MIRROR else mirrored.index(c) for c, source in enumerate(own)]
        for own in sources
    ]
    return Calibration(
        np.concatenate([part.readout for part in reversed(parts)]),
        outcomes,
        np.reshape(mirrors, (-1, outcomes.shape[1])),
        np.array(list(product(*by_class))),
        tuple(len(part.qubits) for part in parts),
        tuple(qubit for part in reversed(parts) for qubit in part.qubits),
        preparation_error=tuple(e for part in reversed(parts) for e in preparation_errors(part)),
    )


def pooled_block(first: Calibration, second: Calibration) -> tuple[Calibration, float]:
    """`pooled_calibration` for one block of two surveys, which may have run different classes."""
    has_mirror = [part.mirror_of != NO_MIRROR for part in (first, second)]
    either = np.flatnonzero(has_mirror[0] | has_mirror[1])
    mirror_of = np.full_like(first.mirror_of, NO_MIRROR)
    mirror_of[either, 0] = range(len(either))

    def aligned(part: Calibration, other: Calibration) -> Calibration:
        # Row −1 stands for the mirror of a class that this survey did not run.
        mirrors = np.vstack([part.mirrors, np.zeros(part.outcomes.shape[1])])
        only_other = (part.mirror_of == NO_MIRROR) & (other.mirror_of != NO_MIRROR)
        outcomes = np.where(only_other, other.outcomes, part.outcomes)
        own_mirrors = mirrors[part.mirror_of[either, 0]]
        return replace(part, mirrors=own_mirrors, mirror_of=mirror_of, outcomes=outcomes)

    return pooled_calibration(aligned(first, second), aligned(second, first))
