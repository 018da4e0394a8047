"""States given as text, as files and as QuTiP objects."""

import warnings

import numpy as np
import pytest

import mubtomo as mt

import oracles
from lab_data import COUNTS, PAULI, RHO
from oracles import assert_close, random_state, random_vector


def test_qutip_objects():
    with warnings.catch_warnings(action="ignore"):
        import qutip

    vector = random_vector(4)
    ket = qutip.Qobj(vector, dims=[[2, 2], [1, 1]])
    for state in (ket, ket.dag(), ket.proj()):
        assert mt.fidelity(RHO, state) == pytest.approx(np.vdot(vector, RHO @ vector).real)
    product = qutip.tensor(qutip.Qobj(random_state(3)), qutip.Qobj(random_state(2)))
    assert mt.negativity(product) < 1e-9
    observable = qutip.tensor(qutip.sigmay(), qutip.sigmaz())
    assert mt.expectation_interval(COUNTS, observable) == mt.expectation_interval(COUNTS, "yz")


@pytest.mark.parametrize(
    ("text", "amplitudes"),
    [
        ("phi+", [1, 0, 0, 1]),
        ("|Φ−⟩", [1, 0, 0, -1]),
        ("Psi_plus", [0, 1, 1, 0]),
        ("psi-", [0, 1, -1, 0]),
        ("singlet", [0, 1, -1, 0]),
        ("(|HH>+|VV>)/sqrt(2)", [1, 0, 0, 1]),
        ("1/√2 (|HV⟩ − i|VH⟩)", [0, 1, -1j, 0]),
        ("|00>/sqrt(2) + i|11>/sqrt(2)", [1, 0, 0, 1j]),
        ("sqrt(0.9)|00> + sqrt(0.1)*|1>|1>", [3, 0, 0, 1]),
        ("(1+2i)|01> - 1/2|10>", [0, 1 + 2j, -0.5, 0]),
        ("|+>|0>", [1, 0, 1, 0]),
        ("cluster:3", [1, 1, 1, -1, 1, 1, -1, 1]),
    ],
)
def test_states_as_physicists_type_them(text, amplitudes, cli):
    assert_close(mt.named_state(text), amplitudes / np.linalg.norm(amplitudes))


def test_werner_states_clusters_on_a_backend_and_powers(cli):
    assert_close(
        mt.named_state("werner:0.8"), oracles.whitened(np.array([0, 1, -1, 0]) / 2**0.5, 0.2)
    )
    assert cli("simulate", "werner:0.8", "--target", "psi-", "--shots", "exact", "--json")[
        "fidelity"
    ] == pytest.approx(0.85)
    assert mt.estimate(mt.run("cluster:3", "aer", seed=1)).fidelity("cluster:3") > 0.98
    assert (mt.Scheme("2^3x3**2"), mt.MUB("2^3")) == (mt.Scheme("8x9"), mt.MUB(8))
    assert cli("simulate", "plus:1", "--levels", "2^2", "--json")["dim"] == 4
    assert "2^200" in cli("plan", "2^200", code=2)


@pytest.mark.parametrize("stack", [np.hstack, np.vstack])
def test_a_rounded_density_matrix_as_real_and_imaginary_blocks(cli, stack):
    rho = oracles.whitened(random_vector(4), 0.3)
    np.savetxt("target.txt", stack([rho.real, rho.imag]), fmt="%.4f")
    mt.Counts(PAULI, PAULI.probabilities(rho)).save("counts.json")
    assert cli("fit", "counts.json", "--target", "target.txt", "--json")["trace_distance"] < 1e-3
