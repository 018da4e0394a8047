"""Rates, units, totals and unused columns in a table."""

import numpy as np
import pytest

import mubtomo as mt

from lab_data import COUNTS, TABLE, load, long_table


@pytest.mark.parametrize(
    ("header", "per_count", "time"),
    [
        ("rate,time", 1 / 8, 8),
        ("counts/s,dwell time [ms]", 1 / 0.25, 250),
        ("coincidences (kHz),Duration_min", 1 / 120_000, 2),
        ("cps,AcqTime", 1 / 8, 8),
        ("coincidences,t_int", 1 / 16, 16),
    ],
)
def test_rates_in_any_unit_become_counts(header, per_count, time):
    assert load(long_table(header, TABLE * per_count, time), decimal=".") == COUNTS


def test_a_units_row_can_say_that_values_are_rates():
    header, *rows = long_table("signal,time", TABLE * 2, 500).splitlines()
    for units in (",,Hz,ms", "units,,(Hz),(ms)"):
        assert load("\n".join([header, units, *rows])) == COUNTS
    with pytest.raises(mt.MubtomoError, match="line 2"):
        load("\n".join([header, "dark,00,n/a,-", *rows]))


def test_an_empty_cell_between_tabs_keeps_its_column():
    rows = ["projector,counts,time,comment", ",(counts),(s),any", "H,900,10,ok"]
    text = "\n".join([*rows, "V,100,10", "D,500,10", "R,480,10"])
    counts = load(text.replace(",", "\t"))
    assert counts == load(text) and counts.values.tolist() == [900, 100, 500, 480]


def test_fractions_with_no_time_are_warned_of():
    for counts in (load(long_table("count", TABLE / 7)), mt.load(TABLE / 7, order="ZYX")):
        assert "error bars and the fit test mean nothing" in counts.warnings[0]
    assert mt.load(TABLE / 7, order="ZYX", time=7) == COUNTS


def test_an_unused_column_is_a_warning_unless_it_is_harmless():
    varied = np.arange(36).reshape(9, 4) % 5 + 1
    assert "--time or --background" in load(long_table("count,zeit", TABLE, varied)).warnings[0]
    clock = load(long_table("count,time", TABLE, 60 * np.arange(1, 37).reshape(9, 4)))
    assert (clock, "with --time" in clock.warnings[0]) == (COUNTS, True)
    assert not load(long_table("count,singles A,HWP angle", TABLE, varied, varied)).warnings


def test_a_total_that_is_not_the_sum_is_a_warning():
    assert "are some missing" in load(long_table("count", TABLE) + "\nTotal,,9000").warnings[0]
