"""Small simulated files in the layouts that laboratories use, each with its right value.

The state is ψ ∝ 3|00⟩ + i|01⟩ + (−1+i)|10⟩ + (2−2i)|11⟩, and the values come from an independent
fit.
"""

import shlex
import shutil
from pathlib import Path

import pytest

import mubtomo as mt

CASES = Path(__file__).with_name("cases")
PAIRS = "--ket-columns --conjugate --axes outcome,outcome,setting --target bell"
FITTED = {
    "control.json": 0.9387,
    "xyz_order.npy --scheme pauli --order XYZ": 0.9387,
    "xyz_order_list.json --scheme pauli --order XYZ": 0.9387,
    "little_endian.json --shots 2000 --reverse-bits": 0.9387,
    "rate_and_time.csv --target D --method linear": 0.5,
    "rate_log.csv --columns label,6 --time 25": 0.94,
    "acq_time.csv --target D --method linear": 0.5,
    "accidentals.csv --background accidentals --target bell": 0.9725,
    "accidentals.csv --columns 1,2 --background 200 --target bell": 0.9725,
    "quasi.csv --shots 2000 --target phi.npy --method linear": 1.0036,
    "shots_pasted.txt": 0.9303,
    "shots.csv": 0.9303,
    "shots_bits.txt --bases shots_bases.txt": 0.9303,
    "counter_lines.txt --scheme pauli --order XYZ": 0.9387,
    "preamble_json.txt --scheme pauli --order XYZ --shots 2000 --reverse-bits": 0.9387,
    "dict_cells.csv --columns basis,first": 0.9387,
    "expectations.csv --method linear": 0.934,
    "expectations_indexed.csv --method linear": 0.934,
    "grouped.h5": 0.9387,
    "stack.h5 --variable run --select 0 --shots 2000": 0.9387,
    "stack.npy --scheme pauli --order XYZ --select 0": 0.9387,
    "effects.mat --variable clicks --bases effects.mat:effects": 0.9387,
    "flat_counts.mat --scheme 2x2": 0.9387,
    "grid.npy --bases grid_kets_a.npy --bases grid_kets_b.npy": 0.9385,
    "alice_by_bob.csv --target bell": 0.9752,
    "kwiat_crosstalk.txt": 0.9299,
    "kwiat_accidentals.txt": 0.9366,
    "kwiat_efficiency.json": 0.9384,
    "control.json --target psi_re_im.txt": 0.9387,
}
WARNED = {"quasi.csv": "negative", "preamble_json.txt": "last 4 rows", "flat_counts.mat": "--order"}
WARNED |= dict.fromkeys(["expectations.csv", "expectations_indexed.csv"], "the same shots")


@pytest.fixture(autouse=True)
def cases(scratch_folder_and_names):
    shutil.copytree(CASES, ".", dirs_exist_ok=True)


@pytest.fixture
def fit(cli):
    def run(command):
        target = [] if "--target" in command else ["--target", "psi.npy"]
        return cli("fit", *shlex.split(command), *target, "--json")

    return run


@pytest.mark.parametrize("command", FITTED)
def test_each_case_gives_its_fidelity(fit, command):
    result = fit(command)
    assert result["fidelity"] == pytest.approx(FITTED[command], abs=0.002)
    warnings = [text for text in result["warnings"] if "not a physical state" not in text]
    expected = WARNED.get(command.split()[0])
    assert [expected in text for text in warnings] == [True] if expected else not warnings


@pytest.mark.parametrize(
    "command",
    [
        f"cell_counts.mat --variable 'runs{{3}}' --bases 'cell_bases.mat:sets{{3}}' {PAIRS}",
        f"plain_counts.mat --bases plain_bases.mat {PAIRS}",
    ],
)
def test_matched_pairs_from_matlab(fit, command):
    assert fit(command)["fidelity_interval"]["value"] == pytest.approx(0.9042, abs=0.0002)


def test_subtracted_counts_are_fitted_by_least_squares(fit):
    assert fit("subtracted.csv --target bell --method linear")["fidelity"] == pytest.approx(
        1, abs=0.01
    )
    assert fit("subtracted.csv --target bell")["method"] == "weighted"


def test_rates_with_their_time_are_the_counts():
    assert mt.load("rate_log.csv", columns="label,6", time=25) == mt.load("rate_log_control.csv")
    assert mt.load("rate_log.csv", columns="label,6", time="gates") == mt.load(
        "rate_log_control.csv"
    )
    assert "mean nothing; give --time" in mt.load("rate_log.csv", columns="label,6").warnings[0]


@pytest.mark.parametrize("name", ["total_row.csv", "units_row.csv"])
def test_a_total_or_units_row_changes_nothing(name):
    rows = [row for row in Path(name).read_text().splitlines() if row[0] not in "T,"]
    Path("plain.csv").write_text("\n".join(rows))
    assert mt.load(name) == mt.load("plain.csv")
    assert not mt.load(name).warnings


@pytest.mark.parametrize(
    ("command", "hint"),
    [
        ("xyz_order.npy --scheme pauli", "with --order XYZ,"),
        ("flat_counts.mat --scheme 2x2 --order YXZ", "with --order ZYX,"),
        ("little_endian.json --shots 2000", "with --reverse-bits,"),
        ("control.json --reverse-bits", "with no --reverse-bits,"),
        ("preamble_json.txt --scheme pauli --shots 2000", "with --order XYZ and --reverse-bits,"),
        ("rate_log_control.csv --flip-r", "with no --flip-r,"),
    ],
)
def test_a_far_better_reading_is_named_and_not_applied(fit, command, hint):
    result = fit(command)
    assert result["fidelity"] < 0.85
    assert hint in result["warnings"][-1]


def test_no_other_reading_is_offered_for_a_merely_wrong_target(fit):
    assert not fit("control.json --target 01")["warnings"]
    assert (
        "--reverse-bits"
        in mt.estimate(mt.load("little_endian.json", shots=2000)).summary().warnings[-1]
    )


def test_an_unused_background_is_a_warning():
    assert "accidentals are not used" in mt.load("accidentals.csv").warnings[0]
    assert "with --background" in mt.load("accidentals.csv").warnings[0]
    assert "acq time (s) as time" in mt.load("acq_time.csv").notes[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("stack.npy", r"--select.*read as an array of shape \(3, 9, 4\)"),
        ("stack.h5", "choose one with --select"),
        ("dict_cells.csv", r"2 columns of counts \(first, second\).*--columns"),
        ("effects.mat", r"--variable; it holds effects \(4, 4, 36\), clicks"),
        ("flat_counts.mat", "single column.*--scheme"),
        ("quasi.csv", "give --shots.*a row for each setting"),
    ],
)
def test_a_refusal_says_what_was_seen_and_what_is_missing(name, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.load(name)


TEXTS = {
    "accidentals.csv": {"background": "accidentals"},
    "acq_time.csv": {},
    "alice_by_bob.csv": {},
    "counter_lines.txt": {"order": "XYZ"},
    "dict_cells.csv": {"select": 0},
    "expectations.csv": {},
    "expectations_indexed.csv": {},
    "rate_and_time.csv": {},
    "shots.csv": {},
    "shots_pasted.txt": {},
    "subtracted.csv": {},
    "total_row.csv": {},
    "units_row.csv": {},
}
SAVED_AS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252", errors="replace"),
    "title": lambda text: f"Données du mardi\n\n{text}".encode("utf-8-sig"),
    "units": lambda text: (text.replace("\n", "\n,-\n", 1) if text[0] == "," else text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "lower case": lambda text: text.lower().replace("counter", "Counter").encode(),
    "semicolons": lambda text: (
        text if "{" in text else text.replace(",", ";").replace(".", ",")
    ).encode(),
    "tabs": lambda text: (text if "{" in text else text.replace(",", "\t")).encode(),
}


@pytest.mark.parametrize("name", TEXTS)
def test_each_text_layout_as_people_save_it(name):
    clean = mt.load(name, **TEXTS[name])
    for way, change in SAVED_AS.items():
        Path("saved.txt").write_bytes(change(Path(name).read_text(encoding="utf-8")))
        assert mt.load("saved.txt", **TEXTS[name]) == clean, way
    for suffix in (".json", ".npz"):
        clean.save(f"again{suffix}")
        assert mt.load(f"again{suffix}") == clean


@pytest.mark.parametrize("name", ["alice_by_bob.csv", "total_row.csv", "expectations.csv"])
def test_columns_in_reverse_order(name):
    rows = [row.split(",")[::-1] for row in Path(name).read_text().splitlines()]
    Path("saved.csv").write_text("\n".join(map(",".join, rows)))
    first, second = (mt.estimate(mt.load(file), "linear") for file in (name, "saved.csv"))
    assert first.trace_distance(second) < 1e-9


def test_a_damaged_first_row_is_not_taken_for_a_title():
    Path("saved.csv").write_text(Path("dict_cells.csv").read_text().replace("XX", "typo"))
    with pytest.raises(mt.MubtomoError, match="'typo' is not a setting"):
        mt.load("saved.csv", select=0)
