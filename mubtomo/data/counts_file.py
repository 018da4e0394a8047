"""The counts file, as docs/file-format.md describes it.

Both forms hold one document. JSON writes its arrays as lists. An ``.npz`` keeps each array as a
member named by its path in the document, and the rest as JSON in the member ``header``.
"""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from mubtomo.algebra.mub import MUB
from mubtomo.measurement.calibration import Calibration
from mubtomo.measurement.projectors import Projectors
from mubtomo.measurement.scheme import Scheme
from mubtomo.support.arrays import Array, numeric
from mubtomo.support.errors import MubtomoError, brief, whole_number
from mubtomo.support.files import (
    COUNTS_SUFFIXES,
    MAX_TEXT_BYTES,
    PathLike,
    atomic_writer,
    check_format,
    parse_json,
    well_formed,
    writable,
    write_text,
)

FORMAT = "mubtomo-counts"
VERSION = 1
HEADER = "header"


def write(path: PathLike, arguments: dict[str, Any]) -> None:
    """Save the arguments that make a `Counts`."""
    scheme, calibration = arguments["scheme"], arguments["calibration"]
    document = {
        "format": FORMAT,
        "version": VERSION,
        "scheme": describe_scheme(scheme),
        "exact": arguments["exact"],
        "metadata": arguments["metadata"],
        "notes": arguments["notes"],
        "warnings": arguments["warnings"],
        "settings": list(scheme.labels if isinstance(scheme, Projectors) else scheme.settings),
        "counts": arguments["values"],
        "leakage": arguments["leakage"],
        "calibration": calibration
        and {f.name: getattr(calibration, f.name) for f in fields(calibration)},
    }
    if writable(path, COUNTS_SUFFIXES).suffix.lower() == ".json":
        text = to_json(document) if 2 * arguments["values"].size < MAX_TEXT_BYTES else None
        if text is None or len(text) > MAX_TEXT_BYTES:
            raise MubtomoError(f"cannot write {path}: these counts are too many for JSON; use .npz")
        write_text(path, text)
        return
    arrays: dict[str, Any] = {}
    header = json.dumps(_extract_arrays(document, arrays))
    arrays[HEADER] = np.frombuffer(header.encode(), dtype=np.uint8)
    with atomic_writer(path) as stream:
        np.savez_compressed(stream, **arrays)


def from_archive(members: Mapping[str, Array]) -> Any:
    """The document that an ``.npz`` holds."""
    with well_formed("the counts file"):
        document = parse_json(members[HEADER].tobytes().decode())
        check_format(document, FORMAT, VERSION)
        for name in members.keys() - {HEADER}:
            *parents, key = name.split(".")
            node = document
            for parent in parents:
                node = node[parent]
            node[key] = members[name]
    return document


def read(document: Any) -> dict[str, Any]:
    """The arguments that make the document's `Counts`."""
    check_format(document, FORMAT, VERSION)
    with well_formed("the counts file"):
        labels, calibration = document["settings"], document.get("calibration")
        scheme: Scheme | Projectors
        if document["scheme"]["kind"] == "projectors":
            scheme = _restore_projectors(document["scheme"], labels)
        else:
            scheme = restore_scheme(document["scheme"], labels)
        if not isinstance(document["exact"], bool):
            raise MubtomoError(f'"exact" must be true or false, got {brief(document["exact"])}')
        return {
            "scheme": scheme,
            "values": document["counts"],
            "exact": document["exact"],
            "leakage": document.get("leakage"),
            "calibration": None if calibration is None else Calibration(**calibration),
            "metadata": document.get("metadata"),
            "notes": tuple(document.get("notes", ())),
            "warnings": tuple(document.get("warnings", ())),
        }


def describe_scheme(scheme: Scheme | Projectors) -> dict[str, Any]:
    """All that fixes the bases, so that a change of defaults cannot change a file's meaning."""
    if isinstance(scheme, Projectors):
        return {
            "kind": "projectors",
            "sites": scheme.sites,
            "real": scheme.kets.real,
            "imag": scheme.kets.imag,
            "exposure": scheme.exposure,
        }
    blocks = [
        {
            "dim": block.dim,
            "polynomial": list(block.polynomial),
            "frame": None if block.frame is None else block.frame.tolist(),
        }
        for block in scheme.blocks
    ]
    return {"kind": "scheme", "blocks": blocks}


def restore_scheme(description: Mapping[str, Any], labels: list[str]) -> Scheme:
    if description["kind"] != "scheme":
        raise MubtomoError(f"it holds a scheme of the unknown kind {brief(description['kind'])}")
    whole_number(len(description["blocks"]), "the number of blocks", maximum=62)
    scheme = Scheme(
        [
            MUB(block["dim"], polynomial=list(block["polynomial"]), frame=block["frame"])
            for block in description["blocks"]
        ]
    )
    if scheme.settings != labels:
        raise MubtomoError(f"its settings are not those of scheme {scheme.name}, in order")
    return scheme


def to_json(document: Mapping[str, Any]) -> str:
    """JSON for people: a line for each key, and for each row of a table."""

    def encode(value: Any, split: bool = True) -> str:
        rows = isinstance(value, np.ndarray) and value.ndim > 1
        if split and (rows or (isinstance(value, list) and value and isinstance(value[0], dict))):
            return "[\n" + ",\n".join(f"    {encode(row, False)}" for row in value) + "\n  ]"
        return json.dumps(value, default=lambda array: array.tolist(), allow_nan=False)

    lines = (f"  {json.dumps(key)}: {encode(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _restore_projectors(description: Mapping[str, Any], labels: list[str]) -> Projectors:
    real, imag = (numeric(description[part], f"the kets' {part} part") for part in ("real", "imag"))
    if real.shape != imag.shape:
        raise MubtomoError("the kets' real and imaginary parts differ in shape")
    return Projectors(
        real + 1j * imag,
        exposure=description["exposure"],
        labels=labels,
        sites=description["sites"],
    )


def _extract_arrays(
    node: dict[str, Any], arrays: dict[str, Any], prefix: str = ""
) -> dict[str, Any]:
    rest = {}
    for key, value in node.items():
        if isinstance(value, np.ndarray):
            arrays[prefix + key] = value
        elif isinstance(value, dict):
            rest[key] = _extract_arrays(value, arrays, f"{prefix}{key}.")
        else:
            rest[key] = value
    return rest
