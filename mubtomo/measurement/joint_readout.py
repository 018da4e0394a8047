"""The readout calibration's whole bit strings, which test what the calibration assumes.

Mitigation takes each qubit's readout error as independent of the others' and constant in time.
Qubits that flip together contradict the first, and a change from before the settings to after
them contradicts the second.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mubtomo.support.arrays import Array, Integers, Reals, frozen, integers, row_blocks
from mubtomo.support.errors import MubtomoError

_FALSE_ALARM = 2e-4  # For each of the four tests, so that under one run in a thousand warns.


@dataclass(frozen=True, eq=False)
class JointReadout:
    """How often each pattern of wrong bits was read from all 0 and from all 1.

    Attributes:
        flips: (patterns, ⌈qubits/8⌉) bytes. Qubit q is bit q, counted from the lowest of the first.
        counts: (patterns, 2, 2), by the prepared bit, and by before or after the settings.
        qubits: the physical qubit behind each of ours.
    """

    flips: Array
    counts: Integers
    qubits: tuple[int, ...]

    def __post_init__(self) -> None:
        flips, counts = integers(self.flips, "the flips"), integers(self.counts, "their counts")
        qubits = tuple(integers(self.qubits, "the calibration's qubits").ravel().tolist())
        shapes = (len(counts), -(-len(qubits) // 8)), (len(counts), 2, 2)
        if (flips.shape, counts.shape) != shapes or counts.min() < 0:
            raise MubtomoError("the calibration's joint outcomes do not fit its qubits")
        vars(self).update(flips=frozen(flips.astype(np.uint8)), counts=counts, qubits=qubits)

    @classmethod
    def of(
        cls,
        whole: Sequence[Mapping[int, int]],
        after: Sequence[Mapping[int, int]],
        qubits: Sequence[int],
    ) -> "JointReadout":
        """From the tallies of all 0 and of all 1: those of the whole run, and of its end."""
        seen: dict[int, Counter[tuple[int, int]]] = {}
        for bit, tally in enumerate(whole):
            for reading, number in tally.items():
                late = after[bit].get(reading, 0) if after else 0
                pattern = seen.setdefault(reading ^ bit * (2 ** len(qubits) - 1), Counter())
                pattern.update({(bit, 0): number - late, (bit, 1): late})
        size = -(-len(qubits) // 8)
        flips = np.frombuffer(b"".join(key.to_bytes(size, "little") for key in seen), np.uint8)
        counts = [[[own[bit, late] for late in (0, 1)] for bit in (0, 1)] for own in seen.values()]
        return cls(flips.reshape(-1, size), np.array(counts), tuple(qubits))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(filter(None, (self._correlation_warning(), self._drift_warning())))

    def _correlation_warning(self) -> str | None:
        """Tests the pair that flips together most, and the sum over all pairs."""
        from scipy.special import ndtr, pdtrc

        size = len(self.qubits)
        seen, expected, variance = np.zeros((3, size, size))
        for weights in self.counts.sum(axis=2).T:
            together, shots = self._flips_together(weights), max(weights.sum(), 1)
            rates = together.diagonal() / shots
            seen += together
            expected += shots * np.outer(rates, rates)
            variance += shots * np.outer(rates * (1 - rates), rates * (1 - rates))
        first, second = np.triu_indices(size, 1)
        seen, expected, variance = (table[first, second] for table in (seen, expected, variance))
        if not seen.any():
            return None
        by_pair = np.where(seen > expected, pdtrc(np.maximum(seen - 1, 0), expected), 1)
        # Poisson's tail is the safer one for few coincidences, and the Gaussian for many.
        gaussian = ndtr((expected.sum() - seen.sum()) / np.sqrt(variance.sum() + 1))
        overall = max(pdtrc(seen.sum() - 1, expected.sum()), gaussian)
        worst = int(by_pair.argmin())
        if by_pair[worst] * len(by_pair) < _FALSE_ALARM:
            evidence = (
                f"qubits {self.qubits[first[worst]]} and {self.qubits[second[worst]]} flipped "
                f"together in {seen[worst]:,.0f} shots, where {expected[worst]:,.1f} were expected"
            )
        elif overall < _FALSE_ALARM:
            evidence = f"pairs flipped together {seen.sum() / expected.sum():.2f} times as often"
        else:
            return None
        return (
            f"readout errors are correlated between qubits: in the calibration, {evidence}. "
            "Mitigation takes them as independent, so it corrects too much, and the mitigated "
            "figures read high; quote the unmitigated ones (mitigate=False, --no-mitigate)"
        )

    def _drift_warning(self) -> str | None:
        """Tests the qubit whose error changed most, and the mean number of wrong bits a shot."""
        from scipy.special import ndtr

        shots = self.counts.sum(axis=0)
        if not shots.all():
            return None
        wrong = np.zeros((len(self.qubits), 2, 2))
        for rows in row_blocks(len(self.flips), len(self.qubits)):
            wrong += np.tensordot(self._bits(rows), self.counts[rows], (0, 0))
        by_qubit = _binomial_p_values(wrong, shots)

        per_shot = np.bitwise_count(self.flips).sum(axis=1, dtype=float)
        means = wrong.sum(axis=0) / shots
        pooled = self.counts.sum(axis=2) / shots.sum(axis=1)
        spread = per_shot**2 @ pooled - (per_shot @ pooled) ** 2
        change, variance = (means @ [-1, 1]).sum(), spread @ (1 / shots).sum(axis=1)
        overall = 2 * ndtr(-(abs(change) - 1 / shots.min()) / np.sqrt(variance + 1e-300))

        rates = (wrong / shots).mean(axis=1)
        worst = int(by_qubit.min(axis=1).argmin())
        if overall < _FALSE_ALARM:
            what, (before, after) = "the mean readout error", rates.mean(axis=0)
        elif by_qubit.min() * by_qubit.size < _FALSE_ALARM:
            what, (before, after) = f"the readout error of qubit {self.qubits[worst]}", rates[worst]
        else:
            return None
        return (
            f"the readout drifted during the run: {what} was {before:.2%} before the settings and "
            f"{after:.2%} after them. Mitigation uses the average, so the mitigated figures may be "
            "off by more than their intervals say"
        )

    def _bits(self, rows: slice) -> Reals:
        bits = np.unpackbits(self.flips[rows], axis=1, count=len(self.qubits), bitorder="little")
        return bits.astype(float)

    def _flips_together(self, weights: Integers) -> Reals:
        """(qubits, qubits): the shots in which both read wrong."""
        together = np.zeros((len(self.qubits),) * 2)
        for rows in row_blocks(len(self.flips), len(self.qubits), at_least=1024):
            bits = self._bits(rows)
            together += bits.T @ (bits * weights[rows, None])
        return together


def joined_readouts(first: JointReadout | None, second: JointReadout | None) -> JointReadout | None:
    """The bit strings of two runs on the same qubits, or of whichever kept them."""
    if first is None or second is None or np.array_equal(first.counts, second.counts):
        return first or second
    flips, counts = np.vstack([first.flips, second.flips]), np.vstack([first.counts, second.counts])
    return JointReadout(flips, counts, first.qubits)


def _binomial_p_values(wrong: Reals, shots: Integers) -> Reals:
    """(qubits, 2): p-values that the errors fell before and after in proportion to the shots."""
    from scipy.special import betainc

    share, (before, after) = shots[:, 0] / shots.sum(axis=1), np.moveaxis(wrong, 2, 0)
    high = np.where(before > 0, betainc(np.maximum(before, 1), after + 1, share), 1)
    low = np.where(after > 0, betainc(np.maximum(after, 1), before + 1, 1 - share), 1)
    return 2 * np.minimum(high, low)
