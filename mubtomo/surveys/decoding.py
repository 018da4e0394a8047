"""From a survey's bit strings to `Records`."""

from collections.abc import Sequence

import numpy as np

from mubtomo.data.design import READOUT_ROWS, UNFINISHED_CALIBRATION, Design, Tally
from mubtomo.measurement.calibration import NO_MIRROR, Calibration
from mubtomo.measurement.decoder import LEAKED, Decoder
from mubtomo.measurement.joint_readout import JointReadout
from mubtomo.support.arrays import Array, Integers
from mubtomo.surveys.recorded_plan import RecordedPlan
from mubtomo.surveys.records import Records
from mubtomo.surveys.shots import Shots, check_shot_memory, qubit_ranges


def survey_records(design: Design, tallies: Sequence[Tally], after: Sequence[Tally]) -> Records:
    settings, spans = len(design.rows), qubit_ranges(design.scheme)
    numbers = np.array([sum(tally.values()) for tally in tallies])
    check_shot_memory(sum(numbers.tolist()), design.width)
    bits = np.concatenate([_bits(tally, design.width) for tally in tallies[:settings]])
    classes = np.array([row.setting for row in design.rows])
    decoders = [_outcomes_by_bits(design, classes, block) for block in range(len(spans))]
    for block, span in enumerate(spans):
        by_shot = np.repeat(classes[:, block], numbers[:settings])
        outcomes = decoders[block][by_shot, _readings(bits, span)]
        outcomes[outcomes == LEAKED] = 2 ** len(span) - 1
        bits[:, span] = outcomes[:, None] >> np.arange(len(span))[::-1] & 1

    calibration, joint, warnings = None, None, []
    if design.mirror_of is not None and numbers[settings:].all():
        rows = [_bits(tally, design.width) for tally in tallies[settings:]]
        joint = JointReadout.of(tallies[settings : settings + READOUT_ROWS], after, design.qubits)
        calibration = tuple(
            _calibration(design, classes, block, span, decoders[block], rows)
            for block, span in enumerate(spans)
        )
    elif design.mirror_of is not None:
        warnings.append(UNFINISHED_CALIBRATION)
    shots = Shots.of(design.scheme, classes, numbers[:settings], bits)
    plan = RecordedPlan.from_dict(design.details, len(design.scheme.sites))
    return Records(
        shots, calibration, plan.to_dict(), warnings=tuple(warnings), plan=plan, _joint=joint
    )


def _bits(tally: Tally, width: int) -> Array:
    """(shots, qubits), with the leftmost qubit first."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(key.to_bytes(size) for key in tally), dtype=np.uint8)
    bits = np.unpackbits(packed.reshape(-1, size), axis=1)[:, -width:]
    return np.repeat(bits, np.array(list(tally.values()), dtype=int), axis=0)


def _readings(bits: Array, span: range) -> Integers:
    return bits[:, span.start : span.stop] @ (1 << np.arange(len(span))[::-1])


def _outcomes_by_bits(design: Design, classes: Integers, block: int) -> Integers:
    """(classes, 2^qubits) for one block. A class that never ran keeps its readings as they are."""
    own = design.scheme.blocks[block]
    first = sum(earlier.n for earlier in design.scheme.blocks[:block])
    sites, levels = slice(first, first + own.n), (own.p,) * own.n
    plain = Decoder(levels, np.eye(own.n, dtype=int), np.zeros(own.n, dtype=int))
    table = np.tile(plain.by_bits(), (own.dim + 1, 1))
    for c, row in zip(*np.unique(classes[:, block], return_index=True), strict=True):
        whole = design.rows[row].decoder
        table[c] = Decoder(levels, whole.matrix[sites, sites], whole.offset[sites]).by_bits()
    return table


def _calibration(
    design: Design,
    classes: Integers,
    block: int,
    span: range,
    outcomes: Integers,
    rows: list[Array],
) -> Calibration:
    """One block's share of the calibration's shots."""
    ones = np.array([bits[:, span].sum(axis=0)[::-1] for bits in rows[:READOUT_ROWS]]).T
    totals = [len(bits) for bits in rows[:READOUT_ROWS]]
    dim = design.scheme.blocks[block].dim
    mirrors: list[Integers] = []
    mirror_of = np.full((dim + 1, 1), NO_MIRROR)
    if design.mirror_of is not None and len(rows) > READOUT_ROWS:
        for c, row in zip(*np.unique(classes[:, block], return_index=True), strict=True):
            if (source := design.mirror_of[row, block]) != NO_MIRROR:
                mirror_of[c] = len(mirrors)
                mirrors.append(
                    np.bincount(_readings(rows[READOUT_ROWS + source], span), minlength=dim)
                )
    return Calibration(
        np.stack([totals - ones.astype(int), ones], axis=2),
        outcomes[:, :dim],
        np.reshape(mirrors, (-1, dim)),
        mirror_of,
        (len(span),),
        tuple(design.qubits[design.width - 1 - place] for place in reversed(span)),
    )
