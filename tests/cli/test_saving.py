"""Writing outputs never loses data."""

import json
from pathlib import Path

import pytest

import mubtomo as mt

from lab_data import COUNTS, LABELS, TALLIES


def test_save_keeps_what_cannot_be_simulated_again(cli):
    Path("counts.json").write_text(lab := json.dumps(dict(zip(LABELS, TALLIES, strict=True))))
    assert "kept as counts.backup-1.json" in " ".join(
        cli("simulate", "plus:1", "--save", "counts.json").split()
    )
    assert "kept as" not in cli("simulate", "plus:1", "--save", "counts.json")
    assert Path("counts.backup-1.json").read_text() == lab
    COUNTS.save("lab.npz")
    with pytest.warns(mt.MubtomoWarning, match="kept as"):
        mt.tomography("plus:1", save="lab.npz")
    assert mt.load("lab.backup-1.npz") == COUNTS


def test_one_output_that_fails_does_not_cost_the_others(cli, monkeypatch):
    replace = Path.replace

    def full_for_data(draft, target):
        if Path(target).suffix in (".json", ".csv"):
            raise OSError(28, "No space left on device")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", full_for_data)
    text = cli("simulate", "plus:1", "--save", "a.json", "--report", "a.html", code=1)
    assert "fidelity" in text
    assert "Wrote a.html" in text
    assert "linear" in cli("compare", "plus:1", "--repeats", "2", "--out", "a.csv", code=1)
    assert sorted(path.name for path in Path().iterdir()) == ["a.html"]
