"""Counting times and efficiencies reach the fit by every route."""

from pathlib import Path

import numpy as np
import pytest

import mubtomo as mt

from oracles import outer, random_vector

TIMES = Path(__file__).with_name("cases") / "unequal_times.csv"


@pytest.mark.parametrize("route", ["column", "list", "background"])
def test_a_manifest_keeps_what_is_known_of_the_detectors(route):
    """Each detector sees one string of bits, which stands for another outcome in each setting."""
    compiled, vector = mt.compile_scheme(4), random_vector(4)
    efficiency, dark = np.array([1, 0.5, 0.8, 0.3]), np.array([9e4, 0, 2e4, 0])
    lines = ["setting,outcome,count,eff,dark"]
    for item in compiled:
        p = mt.Scheme(4).probabilities(vector)[mt.Scheme(4).index(item.setting)]
        for bits in range(4):
            count = 1e6 * p[item.decode(f"{bits:02b}")]
            count = count + dark[bits] if route == "background" else count * efficiency[bits]
            lines.append(f"{item.setting},{bits:02b},{count:.0f},{efficiency[bits]},{dark[bits]}")
    Path("bits.csv").write_text("\n".join(lines))
    options = {
        "column": {"efficiency": "eff"},
        "list": {"efficiency": efficiency},
        "background": {"background": "dark"},
    }
    counts = mt.load("bits.csv", manifest=compiled, **options[route])
    assert np.allclose(
        mt.estimate(counts, "linear").rho, np.outer(vector, vector.conj()), atol=1e-4
    )


def test_a_lossy_fit_uses_the_counting_times(cli):
    """A depolarising channel of fidelity 0.85 that loses nothing, with V counted for longer."""
    flags = ["--lossy", "--target", "identity", "--json"]
    summary = cli("fit", TIMES, *flags, "--save", "counts.json")
    assert summary["fidelity_interval"]["value"] == pytest.approx(0.85, abs=0.01)
    assert summary["survival"] == pytest.approx(1, abs=0.015)
    assert cli("fit", "counts.json", *flags) == summary
    with pytest.warns(mt.MubtomoWarning, match="shots sent are not known"):
        twice = mt.estimate(mt.load(TIMES) + mt.load(TIMES), trace_preserving=False)
    assert twice.survival == pytest.approx(summary["survival"], abs=0.002)


def test_equal_shots_beside_unequal_times_are_warned_of():
    assert "times are not used" in mt.load(TIMES, shots=30_000).warnings[-1]


def test_a_background_rate_is_multiplied_by_the_time():
    """40 Hz for 5 s adds 200 counts to each outcome."""
    vector, rows = random_vector(2), ["setting,outcome,count,time,dark (Hz)"]
    for label, p in zip("ZYX", mt.Scheme(2).probabilities(vector), strict=True):
        rows += [f"{label},{bit},{2000 * p[bit] + 200:.0f},5,40" for bit in (0, 1)]
    Path("dark.csv").write_text("\n".join(rows))
    counts = mt.load("dark.csv", background="dark")
    assert np.allclose(mt.estimate(counts, "linear"), outer(vector), atol=1e-3)


def test_the_sign_in_front_of_an_operator_is_read():
    counts = mt.load({"-XX": 0.8, "ZZ": 0.5}, shots=1000)
    assert mt.expectation_interval(counts, "XX").value == pytest.approx(-0.8)
