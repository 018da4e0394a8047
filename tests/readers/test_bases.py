"""A laboratory's own kets and effects."""

import numpy as np

import mubtomo as mt

import oracles
from lab_data import linear
from oracles import assert_close, born, random_state, random_vector


def test_kets_of_unequal_parties_and_effects_by_setting():
    first = np.array([random_vector(3, seed) for seed in range(10)])
    second, rho = np.array([random_vector(2, seed) for seed in range(5)]), random_state(6)
    kets = np.einsum("ia,jb->ijab", first, second).reshape(10, 5, 6)
    counts = mt.load(
        1e6 * np.einsum("ija,ab,ijb->ij", kets.conj(), rho, kets).real, bases=[first, second]
    )
    assert counts.scheme.sites == (3, 2)
    assert_close(linear(counts), rho, 1e-8)
    povms = np.array([oracles.random_povm(2, 3, seed) for seed in range(4)])
    np.save("effects.npy", povms.transpose(2, 3, 1, 0))
    counts = mt.load(1e6 * born(povms, random_state(2)), bases="effects.npy")
    assert_close(linear(counts), random_state(2), 1e-8)
