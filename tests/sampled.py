"""Sampled counts of a known state, for the tests of inference."""

import warnings

import mubtomo as mt

from oracles import sample

BELL = mt.named_state("bell")


def measured(name, state, shots, seed=0):
    scheme = mt.Scheme(name)
    return mt.Counts(scheme, sample(scheme.probabilities(state), shots, seed))


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=mt.MubtomoWarning):
        return function(*arguments, **options)
