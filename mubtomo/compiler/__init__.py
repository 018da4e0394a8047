"""From commuting classes to gates, and from gates to Qiskit, Cirq and OpenQASM."""
