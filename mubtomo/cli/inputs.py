"""States and schemes from the command line's text."""

from collections.abc import Sequence
from math import log, prod

from mubtomo.algebra.modular import prime_factors
from mubtomo.inference.estimators.guided import Guided
from mubtomo.measurement.scheme import Scheme, SchemeLike, as_scheme, is_unsized
from mubtomo.readers.sources.array_files import ARRAY_SUFFIXES
from mubtomo.readers.state_files import file_and_variable, read_operators, read_state
from mubtomo.states.arrays import State, as_state
from mubtomo.states.carriers import carrier_count
from mubtomo.states.channels import Channel, as_choi, named_gate
from mubtomo.states.foreign import is_circuit, logical_qubits
from mubtomo.states.kets import typed_ket
from mubtomo.states.named import RANDOM_NAMES, named_state, split_name, two_qubit_state
from mubtomo.states.target import Target, as_target
from mubtomo.support.errors import MubtomoError, whole_number
from mubtomo.support.files import errors_naming

_CIRCUITS = (".qasm", ".qasm2", ".qasm3", ".qpy")
_ARRAYS = (*ARRAY_SUFFIXES, ".json", ".dat", ".csv", ".tsv", ".txt", ".xlsx")


def parse_state(
    text: str,
    sites: Sequence[int] = (),
    *,
    levels: int = 2,
    seed: int | None = None,
    flip_r: bool = False,
) -> State:
    """A circuit or an array."""
    file, _ = file_and_variable(text)
    suffix = file.suffix.lower()
    if suffix in _CIRCUITS:
        from mubtomo.compiler.circuit_files import read_circuit

        return read_circuit(text)
    if suffix in _ARRAYS:
        with errors_naming(file):
            return as_state(read_state(text))
    if split_name(text) or two_qubit_state(text) is not None:
        return named_state(text, sites, levels=levels, seed=seed)
    return typed_ket(text, sites, levels=levels, right=-1j if flip_r else 1j)


def parse_target(
    text: str | None, sites: Sequence[int], *, levels: int | None = None, flip_r: bool = False
) -> Target | None:
    """The state of ``--target``, named as it was typed."""
    if text is None:
        return None
    return as_target(parse_state(text, sites, levels=levels or 2, flip_r=flip_r), sites, text)


def parse_guide(text: str | None, scheme: SchemeLike | None) -> Guided:
    """The circuit of a file, or the one that `run` would use for a name or a ket."""
    from mubtomo.execution.circuits.preparation import preparing_circuit

    name = None if text is None else split_name(text)
    if text is None or (name and name[0] in RANDOM_NAMES):
        raise MubtomoError("--method guided needs a circuit or a fixed state, as STATE or --target")
    return Guided(preparing_circuit(text if name else parse_state(text), scheme)[0])


def parse_system(
    text: str, scheme: str | None, levels: int | None, qubits: list[int] | None, seed: int
) -> tuple[State, Scheme | str | None]:
    """The state, and its scheme as far as ``--scheme`` and ``--levels`` fix it."""
    sized = None if is_unsized(scheme) else as_scheme(scheme)
    sites = sized.sites if sized and levels is None and qubits is None else ()
    state = parse_state(text, sites, levels=2 if levels is None else levels, seed=seed)
    if levels is None:
        return state, sized or scheme
    site = Scheme(whole_number(levels, "--levels", minimum=2))
    if is_circuit(state) or qubits is not None:
        size = len(logical_qubits(state) if qubits is None else qubits)
        count, rest = divmod(size, carrier_count(site.sites))
    else:
        dim = len(as_state(state))
        count = round(log(dim, levels))
        rest = levels**count - dim
    if rest or not count:
        raise MubtomoError(f"{text} is not a state of whole sites of {levels} levels")
    if sized is None:
        one_block = len(prime_factors(levels)) == 1 and str(scheme).strip().lower() != "pauli"
        return state, Scheme([levels**count] if one_block else [levels] * count)
    if prod(sized.sites) != levels**count:
        raise MubtomoError(
            f"the dimensions do not match: {count} sites of {levels} levels have dimension "
            f"{levels**count}, and scheme {sized.name} has {sized.dim}"
        )
    return state, sized


def parse_circuit(text: str) -> State:
    """A file's state, or the text itself: a name of many qubits must never become a vector."""
    return (
        parse_state(text)
        if file_and_variable(text)[0].suffix.lower() in _CIRCUITS + _ARRAYS
        else text
    )


def parse_channel(text: str) -> Channel:
    """A circuit, a matrix, Kraus operators, or the text itself as a gate's name."""
    file, _ = file_and_variable(text)
    suffix = file.suffix.lower()
    if suffix in _CIRCUITS:
        return parse_state(text)
    if suffix not in _ARRAYS:
        return text
    with errors_naming(file):
        return read_operators(text)


def process_scheme(
    channel: Channel, scheme: str | None, levels: int | None, qubits: list[int] | None
) -> Scheme | str | None:
    """The scheme as far as ``--scheme`` and ``--levels`` fix it."""
    if levels is None or not is_unsized(scheme):
        return scheme
    if is_circuit(channel):
        size = len(logical_qubits(channel) if qubits is None else qubits)
        count = size // carrier_count(Scheme(levels).sites)
    else:
        sized = named_gate(channel, [levels]) if isinstance(channel, str) else channel
        count = round(log(len(as_choi(sized)), levels) / 2)
    return as_scheme(scheme, Scheme(levels).sites * max(count, 1))
