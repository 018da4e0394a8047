import copy
import json
from pathlib import Path

import numpy as np
import pytest

import mubtomo as mt

from oracles import random_unitary, random_vector

SAVED = Path(__file__).with_name("saved")


def examples():
    rng = np.random.default_rng(0)
    framed = mt.tailor([mt.MUB(8, polynomial=[1, 0, 1, 1]), mt.MUB(3)])
    singles = mt.Projectors([random_vector(2, s) for s in range(5)], exposure=[1, 2, 3, 4, 5])
    return [
        mt.Counts(framed, rng.integers(0, 9, framed.shape), metadata={"who": ["é", 1]}),
        mt.Counts(3, mt.Scheme(3).probabilities(random_vector(3))),
        mt.Counts(3, np.ones((4, 3)), leakage=[1, 0, 2, 0], notes=["a note"], warnings=["a doubt"]),
        mt.Counts(singles, [1.5, 2, 0, 7, 9]),
        mt.Counts(mt.Projectors([random_unitary(4)], sites=[4], labels=["B"]), [[1, 2, 3, 4]]),
    ]


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@pytest.mark.parametrize("counts", examples(), ids=repr)
def test_a_file_gives_back_everything(counts, suffix):
    counts.save(f"counts{suffix}")
    for again in (mt.load(f"counts{suffix}"), copy.deepcopy(counts)):
        assert again == counts
        assert again.scheme.sites == counts.scheme.sites
        for name in ("metadata", "notes", "warnings"):
            assert getattr(again, name) == getattr(counts, name)


@pytest.mark.parametrize("name", ["counts-1.json", "counts-1.npz", "run-1.json"])
def test_files_of_format_1_open(name):
    """Each holds a calibrated run of |001⟩ + i|110⟩ on a noisy line, in a tailored frame."""
    counts = mt.load(SAVED / name)
    assert counts.scheme.blocks[0].frame is not None
    assert counts.shots.tolist() == [2000] * 9
    interval = mt.fidelity_interval(counts, "001+i110")
    assert interval.low > 0.9 > mt.fidelity_interval(counts, "001+i110", mitigate=False).high


def test_counts_are_immutable_and_own_their_values():
    source = np.ones((3, 2), dtype=int)
    counts = mt.Counts(2, source)
    source[0, 0] = 7
    assert counts.total_shots == 6
    with pytest.raises(ValueError, match="read-only"):
        counts.values[0, 0] = 7
    with pytest.raises(AttributeError, match="immutable"):
        counts.values = source


def test_addition():
    counts = mt.Counts(8, np.full((9, 8), 200, dtype=np.uint8))
    assert sum([counts, counts, counts]).values.tolist() == [[600] * 8] * 9
    for other in (mt.MUB(8, polynomial=[1, 0, 1, 1]), mt.tailor(8)):
        with pytest.raises(mt.MubtomoError, match="schemes agree"):
            counts + mt.Counts(other, counts.values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 2], [3, -4], [5, 6]], r"negative, but entry \[1, 1\] is -4"),
        ([[1, 2], [3, np.nan], [5, 6]], r"finite, but entry \[1, 1\] is nan"),
        ([[1, 2], [3, 4]], r"shape \(3, 2\), got \(2, 2\)"),
        ([[1, 2], [3], [5, 6]], "rectangular"),
        (np.zeros((3, 2)), "all zero"),
        (np.full((3, 2), 1j), "real"),
        (np.full((3, 2), 2**62), "limit"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.Counts(2, values)


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_a_truncated_file(suffix):
    examples()[0].save(path := Path(f"counts{suffix}"))
    whole = path.read_bytes()
    for length in (0, 3, 40, len(whole) // 2, len(whole) - 3):
        path.write_bytes(whole[:length])
        with pytest.raises(mt.MubtomoError, match=f"{path}: .*(truncated|damaged|empty)"):
            mt.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "upgrade mubtomo"),
        ({"settings": ["X", "Y", "Z"]}, "not those of scheme 2, in order"),
        ({"scheme": {"kind": "scheme"}}, "lacks the field 'blocks'"),
        ({"counts": "many"}, "array of numbers"),
    ],
)
def test_an_edited_file(change, message):
    mt.Counts(2, np.ones((3, 2))).save(path := Path("counts.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(mt.MubtomoError, match=message):
        mt.load(path)


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    first, second = examples()[:2]
    first.save("counts.json")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(mt.MubtomoError, match="No space left"):
        second.save("counts.json")
    assert mt.load("counts.json") == first
    assert [path.name for path in Path().iterdir()] == ["counts.json"]
