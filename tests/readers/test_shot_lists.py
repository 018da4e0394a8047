"""Tables with a row for each shot, or a column for each bit."""

import numpy as np
import pytest

from lab_data import BITS, COUNTS, LABELS, TABLE, TALLIES, load

SHOTS = [(LABELS[s], BITS[r]) for (s, r), n in np.ndenumerate(TABLE) for _ in range(n)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{s} {b}"),
        ("shot,basis_0,basis_1,bit_0,bit_1\n", "{i},{s[0]},{s[1]},{b[0]},{b[1]}"),
        ("", "{s[0]} {s[1]} {e[0]} {e[1]}"),
        ("basis;a;b\n", "{s};{e[0]};{e[1]}"),
    ],
)
def test_a_row_a_shot(header, row):
    lines = (
        row.format(i=i, s=s, b=b, e=[1 - 2 * int(x) for x in b]) for i, (s, b) in enumerate(SHOTS)
    )
    assert load(header + "\n".join(lines)) == COUNTS


def test_bits_in_columns_before_a_count():
    rows = (
        f"{s[0]} {s[1]} {b[0]} {b[1]} {t[b]}"
        for s, t in zip(LABELS, TALLIES, strict=True)
        for b in t
    )
    assert load("\n".join(rows)) == COUNTS
