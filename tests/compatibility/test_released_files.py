"""Every file that a release saved still opens whole, and its summary keeps its JSON keys."""

import json
from pathlib import Path

import numpy as np
import pytest

import mubtomo as mt

SAVED = Path(__file__).parents[1] / "data" / "saved"
RELEASED = json.loads(Path(__file__).with_name("released_summaries.json").read_text("utf-8"))
# The states were measured as they are named, and the lossy map is diag(1, 0.6i).
TRUE_FIDELITIES = {
    "counts-2-effects.json": 1,
    "counts-2-joined.npz": 1,
    "counts-2-detected.json": 1,
    "counts-2-paulis.json": 1,
    "process-1.json": 1,
    "process-1-lossy.npz": 0.5,
    "run-2-process.json": 1,
}


def all_keys(document, prefix=""):
    keys = {prefix + key for key in document}
    for key, value in document.items():
        if isinstance(value, dict):
            keys |= all_keys(value, f"{prefix}{key}/")
    return keys


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_file_opens_whole_and_keeps_its_keys(name, cli):
    data, released = mt.load(SAVED / name), RELEASED[name]
    assert data.total_shots == released["total_shots"]
    assert released["metadata"].items() <= data.metadata.items()
    summary = cli("fit", SAVED / name, *released["options"], "--json")
    assert set(released["keys"]) <= all_keys(summary)
    if name in TRUE_FIDELITIES:
        interval = summary["fidelity_interval"]
        assert abs(interval["value"] - TRUE_FIDELITIES[name]) < 3 * interval["standard_error"]

    data.save("again.npz")
    assert mt.load("again.npz") == data
    again = cli("fit", "again.npz", *released["options"], "--json")
    assert again == summary


def test_released_records_keep_their_plans(cli):
    stabilisers = cli("fit", SAVED / "records-1-stabilisers.npz", "--json")
    # Eleven gates that each depolarise 2% of the time.
    assert stabilisers["fidelity_interval"]["value"] == pytest.approx(0.98**11, abs=0.04)
    pairs = cli("fit", SAVED / "records-1-pairs.npz", "--json")["pair_negativity"]
    assert [entry["sites"] for entry in pairs] == [[0, 1], [1, 2], [2, 3]]
    # A classical shadow divides by the shots that it expects to match, and so is not quite −1.
    shadow = mt.load(SAVED / "records-1-shadow.json")
    matching = sum(setting[1] == "Z" for setting in shadow.settings)
    assert np.allclose(shadow.expectations(["Z1"]), -3 * matching / 300)


def test_a_released_comparison_of_a_gate_resumes(cli):
    saved = (SAVED / "comparison-1-process.csv").read_text()
    Path("sweep.csv").write_text(saved)
    cli(
        "compare",
        "x",
        "--process",
        "--shots",
        1000,
        "--repeats",
        1,
        "--seed",
        1,
        "--out",
        "sweep.csv",
    )
    assert Path("sweep.csv").read_text() == saved
