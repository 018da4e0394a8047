import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import mubtomo as mt

from oracles import assert_close, random_vector, twisted_circuit


def basic_simulator():
    backend = BasicSimulator()
    backend.set_options(seed_simulator=5)
    return backend


SEEDED = {
    "aer": lambda: AerSimulator(seed_simulator=5),
    "statevector sampler": lambda: StatevectorSampler(seed=5),
    "basic simulator": basic_simulator,
    "aer sampler": lambda: AerSampler(seed=5),
    "backend sampler": lambda: BackendSamplerV2(
        backend=AerSimulator(), options={"seed_simulator": 5}
    ),
    "runtime sampler": lambda: SamplerV2(AerSimulator(), {"simulator": {"seed_simulator": 5}}),
}


def teleportation(corrected=True):
    """Half of a twisted pair moves from qubit 1 to qubit 3. One register has our own's name."""
    first, second = ClassicalRegister(1, "mubtomo"), ClassicalRegister(1, "b")
    circuit = QuantumCircuit(QuantumRegister(4), first, second).compose(twisted_circuit(2), [0, 1])
    circuit.h(2)
    circuit.cx(2, 3)
    circuit.cx(1, 2)
    circuit.h(1)
    circuit.measure([1, 2], [0, 1])
    circuit.reset(2)
    for register, fix in ((second, circuit.x), (first, circuit.z)) if corrected else ():
        with circuit.if_test((register, 1)):
            fix(3)
    return circuit


@pytest.mark.parametrize("make", SEEDED.values(), ids=SEEDED)
def test_every_kind_of_sampler_gives_the_state(make):
    circuit = twisted_circuit(2)
    counts = mt.run(circuit, make(), shots=3000)
    assert mt.fidelity_interval(counts, circuit).value == pytest.approx(1, abs=0.03)
    assert counts == mt.run(circuit, make(), shots=3000)


@pytest.mark.parametrize("make", SEEDED.values(), ids=SEEDED)
def test_a_seeded_sampler_gives_each_setting_its_own_stream(make):
    circuit = QuantumCircuit(4)
    circuit.h([0, 1])
    circuit.cx([0, 1], [2, 3])  # Every setting of half of this has the same distribution.
    counts = mt.run(circuit, make(), "pauli", qubits=[0, 1], shots=3000)
    assert len({tuple(sorted(row)) for row in counts.values}) == 9


def test_the_statevector_sampler_gets_active_qubits_only_and_no_resets():
    circuit = QuantumCircuit(100).compose(twisted_circuit(2), [70, 3])
    result = mt.tomography(circuit, backend=StatevectorSampler(seed=1), qubits=[70, 3])
    assert result.fidelity(twisted_circuit(2)) > 0.98
    circuit.reset(3)
    with pytest.raises(mt.MubtomoError, match="cannot reset"):
        mt.run(circuit, StatevectorSampler(), qubits=[70])


def test_a_circuit_transpiled_for_no_device_is_placed_with_its_permutation():
    circuit = twisted_circuit(3)
    circuit.swap(0, 2)
    optimised = transpile(circuit, basis_gates=["u", "cx"], optimization_level=3)
    assert optimised.layout is not None
    result = mt.tomography(optimised, backend="fake_manila", calibrate=True, seed=1)
    assert result.fidelity(circuit) > 0.93


def test_teleportation():
    pair = twisted_circuit(2)
    exact = mt.tomography(teleportation(), qubits=[0, 3], shots=None)
    assert_close(exact.rho, DensityMatrix(pair).data)
    for backend in ("aer", GenericBackendV2(5, control_flow=True, seed=1)):
        counts = mt.run(teleportation(), backend, qubits=[0, 3], shots=1000, seed=1)
        assert mt.fidelity_interval(counts, pair).value > 0.93


def test_conditioning_on_the_preparations_bits():
    flipped = twisted_circuit(2)
    flipped.x(1)
    options = {"qubits": [0, 3], "condition": {"mubtomo": 0, "b": 1}}
    exact = mt.tomography(teleportation(False), shots=None, **options)
    assert_close(exact.rho, DensityMatrix(flipped).data)
    counts = mt.run(teleportation(False), "aer", shots=4000, seed=1, run_file="run.json", **options)
    assert counts.total_shots == pytest.approx(5000, rel=0.05)
    assert mt.estimate(counts, "lowrank").fidelity(flipped) > 0.99
    other = mt.fetch("run.json", condition={"mubtomo": 0, "b": 0})
    assert mt.estimate(other, "lowrank").fidelity(twisted_circuit(2)) > 0.99


@pytest.mark.parametrize("scheme", ["mub", "pauli"])
def test_fake_manila_is_mitigated_to_the_state_that_it_prepared(scheme):
    device, circuit = FakeManilaV2(), twisted_circuit(4)
    planned = mt.preview(circuit, device, scheme)
    saved = planned.preparation.copy()
    saved.save_density_matrix(list(planned.prepared_qubits))
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(device))
    truth = np.asarray(simulator.run(saved).result().data()["density_matrix"])
    shots = 20_000 * 17 // planned.scheme.shape[0]
    counts = mt.run(circuit, device, scheme, shots=shots, seed=1, calibrate=True)
    fidelity = mt.fidelity(truth, circuit)
    assert mt.fidelity_interval(counts, circuit).value == pytest.approx(fidelity, abs=0.015)
    assert mt.fidelity_interval(counts, circuit, mitigate=False).value < fidelity - 0.1
    assert mt.estimate(counts).trace_distance(truth) < 0.04


def test_distant_qubits_are_routed_and_the_route_is_calibrated():
    circuit = QuantumCircuit(5)
    circuit.u(1, 2, 0, 0)
    circuit.u(2, 0.5, 0, 4)
    expected = partial_trace(DensityMatrix(circuit), [1, 2, 3])
    model = NoiseModel.from_backend(FakeManilaV2())
    counts = mt.simulate(circuit, qubits=[0, 4], shots=None, noise_model=model, calibrate=True)
    assert mt.fidelity_interval(counts, expected).value == pytest.approx(1, abs=0.015)
    options = {"qubits": [0, 4], "layout": range(5), "calibrate": True, "seed": 1, "shots": 10_000}
    assert min(mt.preview(circuit, "fake_manila", **options).two_qubit_gates) >= 9
    counts = mt.run(circuit, "fake_manila", **options)
    assert mt.fidelity_interval(counts, expected).value == pytest.approx(1, abs=0.03)


def test_a_preview_is_tailored_keeps_its_mirrors_and_submits_nothing():
    device = FakeManilaV2()
    device.run = None
    planned = mt.preview(twisted_circuit(4), device, shots=100, calibrate=True, max_executions=1000)
    assert sum(planned.two_qubit_gates) == 51
    assert all(
        c.data[: len(planned.preparation)] == planned.preparation.data[:]
        for c in planned.circuits[:17]
    )
    assert sum(c.count_ops().get("cx", 0) for c in planned.circuits[17:]) == 2 * 51
    assert planned.jobs == 6
    assert "jobs             6" in str(planned)


def test_the_best_qubits_are_chosen():
    device = GenericBackendV2(6, coupling_map=[[q, q + 1] for q in range(5)], seed=1)
    for qubit in range(6):
        device.target["measure"][(qubit,)].error = 0.01 if qubit in (3, 4) else 0.2
    assert sorted(mt.preview("bell", device).qubits) == [3, 4]
    assert mt.preview("bell", device, layout=[1, 0]).qubits == (1, 0)


def test_qutrits_and_twirls_on_a_device():
    vector = random_vector(3)
    counts = mt.run(vector, "fake_manila", shots=4000, seed=1, calibrate=True, twirls=3)
    assert counts.leakage.sum() > 0
    assert (counts.shots + counts.leakage == 4000).all()
    assert mt.estimate(counts).fidelity(vector) > 0.95


def test_counts_outlive_a_failed_analysis():
    with pytest.raises(mt.MubtomoError, match="dimensions do not match") as caught:
        mt.tomography("bell", backend="aer", target="ghz:3", save="counts.json", shots=10)
    assert caught.value.counts == mt.load("counts.json")


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("fake_nowhere", {}, "no fake backend"),
        (3, {}, "BackendV2"),
        ("aer", {"shots": None}, "needs a number of shots"),
        ("aer", {"condition": {"c": 1}}, "no classical register"),
        ("fake_manila", {"layout": [0, 9]}, "distinct physical qubits below 5"),
    ],
)
def test_bad_runs(backend, options, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.run("bell", backend, **options)
