import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import mubtomo as mt

from oracles import assert_close, random_state, sample, twisted_circuit

PAULI = mt.Scheme("2x2x2")
TABLE = sample(PAULI.probabilities(random_state(8, rank=1)), 40)
KEYS = {
    "binary": "{:03b}".format,
    "spaced": lambda r: f"{r >> 2} {r & 3:02b}",
    "hexadecimal": hex,
    "decimal": str,
}


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
def test_dictionaries_with_absent_zeros(key):
    rows = zip(PAULI.settings, TABLE.tolist(), strict=True)
    document = {s: {key(r): n for r, n in enumerate(row) if n} for s, row in rows}
    Path("counts.json").write_text(json.dumps(document), encoding="utf-16")
    assert 0 in TABLE
    assert mt.load("counts.json") == mt.load(document) == mt.Counts(PAULI, TABLE)


def test_frequencies_need_their_shots():
    shares = dict(zip(PAULI.settings, (TABLE / 40).tolist(), strict=True))
    with pytest.raises(mt.MubtomoError, match="give --shots"):
        mt.load(shares)
    expected = mt.Counts(PAULI, TABLE)
    assert mt.load(shares, shots=40) == mt.load({"shots": 40, "frequencies": shares}) == expected


def test_keys_that_could_be_binary_or_decimal():
    document = {"ZZZZ": {"10": 5, "11": 7}}
    with pytest.raises(mt.MubtomoError, match="'10' is ambiguous"):
        mt.load(document)
    assert mt.load(document, outcomes="decimal").values[0, 10] == 5
    assert mt.load(document, outcomes="digits").values[0, 2] == 5


def test_a_repeated_key_is_not_dropped():
    Path("counts.json").write_text('{"Z": {"0": 1, "0": 2}}')
    with pytest.raises(mt.MubtomoError, match="appears twice"):
        mt.load("counts.json")


def test_arrays_of_small_integers_in_any_axis_order():
    table = np.random.default_rng(0).integers(200, 256, (16, 9)).astype(np.uint8)
    by_party = table.reshape(4, 4, 3, 3).transpose(0, 2, 1, 3)
    np.save("a.npy", table.T)
    np.savez("b.npz", counts=by_party, dark=by_party // 9)
    savemat("c.mat", {"N": by_party, "seconds": 3})
    expected = mt.Counts("3x3", table.tolist())
    assert mt.load("a.npy") == mt.load("c.mat") == expected
    assert mt.load("b.npz", variable="counts", axes="setting,outcome,setting,outcome") == expected
    with pytest.raises(mt.MubtomoError, match=r"--variable; it holds counts \(4, 3, 4, 3\), dark"):
        mt.load("b.npz")


def test_pickles_and_lying_headers_are_refused():
    np.save("objects.npy", np.array([{}], dtype=object))
    with pytest.raises(mt.MubtomoError, match="never loaded"):
        mt.load("objects.npy")
    with Path("vast.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(mt.MubtomoError, match="truncated"):
        mt.load("vast.npy")


@pytest.mark.parametrize(
    ("method", "fitter", "tolerance"),
    [("projected", "linear_inversion", 1e-10), ("weighted", "cvxpy_gaussian_lstsq", 2e-3)],
)
def test_refitting_a_qiskit_experiments_run(method, fitter, tolerance):
    from qiskit_aer import AerSimulator
    from qiskit_experiments.library import StateTomography

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        experiment = StateTomography(twisted_circuit(3), measurement_indices=[2, 0])
        experiment.analysis.set_options(fitter=fitter)
        data = experiment.run(AerSimulator(), shots=500, seed_simulator=1).block_for_results()
        theirs = data.analysis_results("state", dataframe=True).iloc[0].value.data
    assert_close(mt.estimate(mt.load(data), method).rho, theirs, tolerance)


def kwiat_text(conf="", rates=None, singles=0):
    """Sixteen projectors on RHO, with one detector a qubit."""
    kets = np.array([(1, 0), (0, 1), (0.5**0.5, 0.5**0.5), (0.5**0.5, 0.5**0.5 * 1j)])
    rows = []
    for row, (a, b) in enumerate(np.ndindex(4, 4)):
        ket, time = np.kron(kets[a], kets[b]), 1 + row % 3
        count = 1e4 * time * np.vdot(ket, RHO @ ket).real * (1 if rates is None else rates[row])
        cells = [time, singles, singles, count + singles**2 * 5e-9 / time, *kets[a], *kets[b]]
        rows.append(f"[{','.join(str(cell).strip('()') for cell in cells)}]")
    Path("data.txt").write_text(f"tomo_input=np.array([{','.join(rows)}])\n{conf}")
    return "data.txt"


RHO = random_state(4)


def test_kwiat_corrections_are_applied_or_named():
    rates = np.linspace(0.5, 1.5, 16)
    conf = f"intensity=np.array({rates.tolist()})\nconf['Window']=5\n"
    conf += "conf['Crosstalk']=[[.9,.1],[.1,.9]]"
    counts = mt.load(kwiat_text(conf, rates, singles=10**5), accidentals=True)
    assert_close(mt.estimate(counts, "linear").rho, RHO, 1e-9)
    assert counts.warnings == ("the file sets Crosstalk, and no such correction is applied",)


def test_kwiat_two_detector_rows_in_the_older_spelling_with_efficiencies():
    spelt = {"1,0": (1, 0), "0.707,0.707": (1, 1), "0.707,i0.707": (1, 1j)}
    efficiency, rows = np.array([1, 0.9, 0.7, 1.2]), []
    for names in product(spelt, repeat=2):
        pairs = [np.array([spelt[n], np.conj(spelt[n])[::-1] * [1, -1]]) for n in names]
        kets = np.kron(*(pair / np.linalg.norm(pair[0]) for pair in pairs))
        counts = 1e4 * efficiency * ((kets.conj() @ RHO) * kets).sum(axis=1).real
        rows.append(f"[1,0,0,0,0,{','.join(map(str, counts))},{','.join(names)}]")
    conf = f"conf.nqubits=2;\nconf.NDetectors=2;\nconf.Efficiency={efficiency.tolist()};\n"
    Path("old.txt").write_text(f"{conf}tomo_input=[{','.join(rows)}];")
    assert_close(mt.estimate(mt.load("old.txt"), "linear").rho, RHO, 1e-9)


def test_kwiat_text_is_never_executed():
    with pytest.raises(mt.MubtomoError, match="line 2: a number is needed"):
        mt.load(kwiat_text("intensity=open('ran', 'w')"))
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("name", "target", "fidelity", "purity"),
    [
        (
            "four-photon-ghz/measurement_bases_full_edit_measurement_7.txt",
            "HVVH-VHHV",
            0.825,
            0.690,
        ),
        ("four-photon-ghz/two_qubit_tomo_measurement_2.txt", "HV-VH", 0.936, 0.900),
        ("kwiat-polarisation/bell_psi_data.txt", "HV+VH", 0.797, 0.738),
        ("kwiat-polarisation/pythoneval_video.txt", "HH+iVV", 0.943, 0.911),
        ("kwiat-polarisation/bell_state_example.json", "HH+VV", 1, 1),
        ("twin-photons-36/counts.csv", "HH+VV", 0.996, 0.994),
        ("james-2001/counts.csv", "HH+VV", 0.960, 0.932),
    ],
)
def test_measured_files_give_their_reference_figures(
    shared_data, cli, name, target, fidelity, purity
):
    options = ["--columns", "H1H4,H1V4,V1H4,V1V4"] * ("two_qubit" in name)
    result = cli("fit", shared_data / name, "--target", target, *options, "--json")
    assert (result["fidelity"], result["purity"]) == pytest.approx((fidelity, purity), abs=0.003)
    assert not (options and result["fit_test"]["passed"])
