"""Fingerprints of what a comparison's row was computed from, so that a resumed sweep can check."""

import hashlib
from dataclasses import is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.inference.estimators.choice import ESTIMATORS, Estimator, estimator_name
from mubtomo.support.arrays import Complexes

_DEEPEST = 6


def fingerprint(truth: Complexes, exact: Counts, estimator: Estimator) -> str:
    """It changes with the state, the probabilities, and the estimator's code and settings."""
    if type(estimator) in ESTIMATORS.values():
        return name_only_fingerprint(truth, exact, estimator)
    return _digest(truth, exact, _describe(estimator, 0))


def name_only_fingerprint(truth: Complexes, exact: Counts, estimator: Estimator) -> str:
    """That of the first release's files, which knows a user's function by its name alone."""
    name = repr(estimator) if is_dataclass(estimator) else estimator_name(estimator)
    return _digest(truth, exact, name)


def _digest(truth: Complexes, exact: Counts, estimator: str) -> str:
    digest = hashlib.blake2b(f"{estimator} {bool(exact.calibration)}".encode(), digest_size=6)
    for array in (np.abs(truth), exact.table):
        digest.update(np.rint(array * 999_983).astype(np.int64).tobytes())  # Blind to rounding.
    return f"x{digest.hexdigest()}"  # The letter keeps a spreadsheet from seeing a number.


def _describe(value: object, depth: int) -> str:
    """Text that is the same in every process, and differs when the value would act differently."""
    if isinstance(value, str | bytes | int | float | complex | np.generic | None):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.shape}{hashlib.blake2b(value.tobytes()).hexdigest()}"
    if isinstance(value, ModuleType | type):
        return value.__name__
    parts = [] if depth == _DEEPEST else [_describe(part, depth + 1) for part in _parts(value)]
    if isinstance(value, set | frozenset):
        parts.sort()
    return f"{type(value).__name__}({', '.join(parts)})"


def _parts(value: object) -> list[object]:
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return [part for pair in sorted(value.items(), key=lambda p: str(p[0])) for part in pair]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        if (value.__module__ or "").startswith("mubtomo."):
            return [value.__name__]  # An upgrade of this package need not end a sweep.
        used = [cell.cell_contents for cell in value.__closure__ or ()]
        used += [value.__globals__.get(name) for name in value.__code__.co_names]
        # A list that a function can see is more often its log than its setting.
        settings = [item for item in used if not isinstance(item, list)]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *settings]
    call = getattr(type(value), "__call__", None)  # noqa: B004  The method itself is wanted.
    return [getattr(value, "__dict__", None), call if isinstance(call, FunctionType) else None]
