"""MATLAB, HDF5, Excel and pandas containers, and stacks of states in them."""

import json
import re
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import mubtomo as mt

import oracles
from lab_data import BITS, COUNTS, LABELS, PAULI, TABLE


def test_matlab_structs_cells_and_labels():
    order = np.random.default_rng(0).permutation(9)
    labels = np.array(LABELS, dtype=object)[order]
    savemat(
        "a.mat", {"run": {"n": TABLE[order].T, "labels": labels, "power": 3}}, do_compression=True
    )
    savemat("b.mat", {"data": dict(zip(LABELS, TABLE, strict=True))})
    cell = np.empty(9, dtype=object)
    cell[:] = list(TABLE)
    savemat("c.mat", {"n": cell, "stack": np.dstack([TABLE[::-1], TABLE])})
    assert mt.load("a.mat") == mt.load("a.mat", variable="run.n") == mt.load("b.mat") == COUNTS
    assert mt.load("c.mat", variable="n") == mt.load("c.mat", variable="stack", select=1) == COUNTS


def test_matlab_v73():
    """As MATLAB lays it out: a header block, reversed axes, and cells as references."""
    kets = np.array([PAULI.basis(s).T for s in LABELS]) @ oracles.random_unitary(4)

    def dataset(group, name, data, kind="double"):
        made = group.create_dataset(name, data=data)
        made.attrs["MATLAB_class"] = np.bytes_(kind)
        return made

    with h5py.File("lab.mat", "w", userblock_size=512) as file:
        entries = [
            dataset(file, f"#refs#/{i}", table.T).ref for i, table in enumerate([TABLE * 2, TABLE])
        ]
        dataset(file, "runs", np.array([entries], dtype=h5py.ref_dtype), "cell")
        file.create_group("setup").attrs["MATLAB_class"] = np.bytes_("struct")
        pairs = np.ascontiguousarray(kets.T).view([("real", float), ("imag", float)])
        dataset(file["setup"], "kets", pairs)
    with Path("lab.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    counts = mt.load("lab.mat", variable="runs{2}", bases="lab.mat:setup.kets")
    assert counts == mt.Counts(mt.Projectors(kets), TABLE)


def test_hdf5_is_sized_before_it_is_read_and_links_are_not_followed():
    with h5py.File("other.h5", "w") as file:
        file["n"] = TABLE
    with h5py.File("lab.h5", "w") as file:
        file.create_dataset("vast", (10**6, 10**6), "f8", chunks=(10, 10))
        file["link"] = h5py.ExternalLink("other.h5", "n")
    for variable, message in (("vast", "GB of memory"), ("link", "no variable 'link'")):
        with pytest.raises(mt.MubtomoError, match=message):
            mt.load("lab.h5", variable=variable)
    Path("lab.h5").write_bytes(Path("other.h5").read_bytes()[:900])
    with pytest.raises(mt.MubtomoError, match="damaged or truncated"):
        mt.load("lab.h5")


def test_one_state_of_a_stack_in_any_container():
    states = [dict(zip(LABELS, table.tolist(), strict=True)) for table in (TABLE[::-1], TABLE)]
    Path("lab.json").write_text(json.dumps({"before": states[0], "after": states[1]}))
    rows = [
        f"{name},{s},{','.join(map(str, n))}"
        for name, own in zip("ab", states, strict=True)
        for s, n in own.items()
    ]
    Path("lab.csv").write_text("\n".join(["state,setting,00,01,10,11", *rows]))
    with h5py.File("lab.h5", "w") as file:
        file.update({f"run{i}/{s}": n for i, own in enumerate(states) for s, n in own.items()})
    for name in ("lab.json", "lab.csv", "lab.h5"):
        assert mt.load(name, select=1) == COUNTS
        with pytest.raises(mt.MubtomoError, match=r"it holds 2 .*--select"):
            mt.load(name)


def test_pandas_tables():
    wide = pd.DataFrame(TABLE, index=LABELS, columns=BITS)
    long = wide.stack().rename_axis(["setting", "outcome"]).rename("count")
    for frame in (wide, wide.T, long, long.reset_index().sample(frac=1), pd.DataFrame(TABLE)):
        assert mt.load(frame) == COUNTS
    assert mt.load(wide / 900, shots=900) == COUNTS


def test_an_oversized_workbook_is_refused_by_its_declared_size():
    book = openpyxl.Workbook()
    book.active.append(["setting", "outcome", "count"])
    book.save("small.xlsx")
    with zipfile.ZipFile("small.xlsx") as small, zipfile.ZipFile("large.xlsx", "w") as large:
        for name in small.namelist():
            large.writestr(
                name,
                re.sub(b'dimension ref="[^"]*"', b'dimension ref="A1:F1000000"', small.read(name)),
            )
    for options in ({}, {"sheet": "Sheet"}):
        with pytest.raises(mt.MubtomoError, match="at most 5,000,000 cells"):
            mt.load("large.xlsx", **options)
