"""Results of qiskit-experiments' circuits."""

import warnings

import pytest
from qiskit import QuantumCircuit

import mubtomo as mt

import oracles


@pytest.mark.parametrize("kind", ["result", "sampler", "parallel", "batch"])
def test_circuits_of_qiskit_experiments(kind):
    from qiskit import transpile
    from qiskit_aer import AerSimulator
    from qiskit_aer.primitives import SamplerV2
    from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
    from qiskit_experiments.library import StateTomography

    circuit, other, backend = oracles.twisted_circuit(2), QuantumCircuit(1), AerSimulator()
    other.rx(1, 0)
    parts = [
        StateTomography(other, physical_qubits=[1]),
        StateTomography(circuit, physical_qubits=[2, 0]),
    ]
    with warnings.catch_warnings(action="ignore"):
        circuits = transpile(parts[1].circuits(), backend)
        if kind == "result":
            data = backend.run(circuits, shots=1000, seed_simulator=1).result()
        elif kind == "sampler":
            data = SamplerV2(seed=1).run(circuits, shots=1000).result()
        else:
            whole = {"parallel": ParallelExperiment, "batch": BatchExperiment}[kind](parts)
            data = whole.run(
                backend, analysis=None, shots=1000, seed_simulator=1
            ).block_for_results()
    if kind in ("result", "sampler"):
        assert mt.estimate(mt.load(data)).fidelity(circuit) > 0.98
        return
    for number, state in enumerate([other, circuit]):
        assert mt.estimate(mt.load(data, select=number)).fidelity(state) > 0.95
    with pytest.raises(mt.MubtomoError, match="2 experiments; choose one with --select"):
        mt.load(data)
