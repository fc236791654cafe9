"""Writes resources/kernels.json, the kernels that are compiled ahead, from what some small jobs call.

list_kernels.py            rewrites the list, and times the compiling of each new kernel
list_kernels.py --check    says what the list lacks or has too much, and fails if anything
"""

from __future__ import annotations

import gc
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
LIST = ROOT / "resources" / "kernels.json"
POINTS, RAW, DEM = {"input": "survey.laz"}, {"input": "raw.laz"}, {"dem": "truth.tif"}
JOBS: list[tuple[str, dict[str, Any]]] = [
    ("autodem", POINTS),
    ("classifyground", {**RAW, "output": "out.laz"}),
    ("idw", {**POINTS, "cell_size": 0.25}),
    ("dsm", POINTS),
    *(("grid", {**POINTS, "method": method}) for method in ("planes", "delaunay", "kriging")),
    ("heightaboveground", {**POINTS, "output": "out.laz"}),
    ("reduce", {**POINTS, "output": "out.laz"}),
    ("slopeclasses", DEM),
    ("ircim", POINTS),
    ("resample", {**DEM, "cell_size": 0.7}),
    ("contours", {**DEM, "output": "out.gpkg"}),
    ("tin", {**DEM, "output": "out.xml"}),
    ("coregister", {**DEM, "reference": "truth.tif"}),
    ("validate", {**DEM, "reference": "truth.tif"}),
    ("compress", {**DEM, "output": "dem.demz"}),
    ("decompress", {"input": "dem.demz"}),
]


def calls_of(name: str, fields: str) -> None:
    """Run a job in this process, and print its group and the kernels that it called."""
    runpy.run_path(str(ROOT / "engine" / "worker_entry.py"))["load_package"]()
    from demsmith.engine import api, jobs

    job = jobs.job_from_json(json.dumps({"job": name, "output": "out.tif", **json.loads(fields)}))
    api.run(job)
    from numba.core.dispatcher import Dispatcher

    from demsmith.kernels.compiler.signatures import described, name_of

    calls = [
        (name_of(kernel), list(map(described, signature)))
        for kernel in gc.get_objects()
        if isinstance(kernel, Dispatcher) and kernel.targetoptions.get("nogil") and "demsmith" in kernel.__module__
        for signature in kernel.signatures
    ]
    print(json.dumps([job.kernel_group(), calls]))


def cost_of(kernel: str, arguments: str) -> None:
    """Print the seconds that a kernel takes to compile, after one that has numba load its compiler."""
    runpy.run_path(str(ROOT / "engine" / "worker_entry.py"))["load_package"]()
    from numba import njit

    from demsmith.kernels.compiler import signatures

    njit(lambda: 0)()
    start = time.process_time()
    signatures.member(kernel).compile(tuple(map(signatures.type_of, json.loads(arguments))))
    print(round(time.process_time() - start, 1) or 0.1)


def _in_own_process(function: str, name: str, details: object) -> Any:
    return json.loads(subprocess.check_output([sys.executable, __file__, function, name, json.dumps(details)]))


def _called() -> list[dict[str, Any]]:
    small = {"point_count": 60_000, "density": 4}
    _in_own_process("calls_of", "samplesurvey", {**small, "output": "survey.laz", "truth": "truth.tif"})
    _in_own_process("calls_of", "samplesurvey", {**small, "output": "raw.laz", "raw": True})
    entries: dict[str, dict[str, Any]] = {}
    for name, fields in JOBS:
        group, calls = _in_own_process("calls_of", name, fields)
        for kernel, arguments in calls:
            blank = {"kernel": kernel, "jobs": [], "arguments": arguments}
            entries.setdefault(json.dumps([kernel, arguments]), blank)["jobs"].append(group)
    return [entries[key] for key in sorted(entries)]


def main(check: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        entries = _called()
        os.chdir(ROOT)
    if check:
        listed = [{key: entry[key] for key in entries[0]} for entry in json.loads(LIST.read_bytes())]
        stale = {entry["kernel"] for entry in entries + listed if not (entry in entries and entry in listed)}
        sys.exit(f"{LIST} is out of date for {', '.join(sorted(stale))}. Run {__file__}." if stale else 0)
    known = {json.dumps([each["kernel"], each["arguments"]]): each["cost"] for each in json.loads(LIST.read_bytes())}
    lines = []
    for entry in entries:
        call = entry["kernel"], entry["arguments"]
        lines.append({"cost": known.get(json.dumps(call)) or _in_own_process("cost_of", *call), **entry})
    LIST.write_text("[\n" + ",\n".join(map(json.dumps, lines)) + "\n]\n")


if __name__ == "__main__":
    if len(sys.argv) == 4:
        {"calls_of": calls_of, "cost_of": cost_of}[sys.argv[1]](*sys.argv[2:])
    else:
        main(check=sys.argv[1:] == ["--check"])
