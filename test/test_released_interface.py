"""What a release offered stays: additions pass, and a removal, a rename or a new order of choices fails.

`released/COMMIT.json` is the interface of that release, as `interface` below describes it, and `released/COMMIT/` has
.demz files that it wrote. Never edit one. `scripts/test -k released --pin-release COMMIT` adds those of the checkout.
"""

import dataclasses
import hashlib
import inspect
import json
from copy import deepcopy

import pytest
from demz_samples import add_missing
from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from support import ROOT

import demsmith
from demsmith.engine.jobs import job_types

RELEASES = sorted((ROOT / "test/released").glob("*.json"))


def described(parameter):
    facts = {
        "type": parameter.type(),
        "default": parameter.defaultValue(),
        "required": not parameter.flags() & QgsProcessingParameterDefinition.FlagOptional,
    }
    if parameter.type() == "enum":
        # By position, since scripts may pass a choice's number.
        facts["choices"] = dict(enumerate(parameter.options()))
    return facts


def algorithm_facts(algorithm):
    if algorithm.name().startswith("example_"):
        # Versions of QGIS name a model's outputs differently, but keep their labels.
        inputs = [one for one in algorithm.parameterDefinitions() if not one.isDestination()]
        return {
            "parameters": {one.name(): {"type": one.type()} for one in inputs if one.name() != "VERBOSE_LOG"},
            "outputs": {one.description(): one.type() for one in algorithm.destinationParameterDefinitions()},
        }
    return {
        "parameters": {one.name(): described(one) for one in algorithm.parameterDefinitions()},
        "outputs": {one.name(): one.type() for one in algorithm.outputDefinitions()},
    }


def interface():
    algorithms = QgsApplication.processingRegistry().providerById("demsmith").algorithms()
    jobs = [getattr(demsmith, job_type.__name__) for job_type in job_types()]
    methods = inspect.getmembers(demsmith.Feedback, inspect.isfunction)
    facts = {
        "algorithms": {algorithm.id(): algorithm_facts(algorithm) for algorithm in algorithms},
        "jobs": {job.__name__: {field.name: field.default for field in dataclasses.fields(job)} for job in jobs},
        "package": {name: type(getattr(demsmith, name)).__name__ for name in demsmith.__all__},
        "run": dict(enumerate(inspect.signature(demsmith.run).parameters)),
        "Feedback": {name: list(inspect.signature(method).parameters) for name, method in methods},
        "samples": {
            path.relative_to(ROOT / "test").as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for pattern in ("demz-version-*/*.demz", "released/*/*.demz")
            for path in sorted((ROOT / "test").glob(pattern))
        },
    }
    return json.loads(json.dumps(facts))


def breaks(released, today, place=()):
    """The places at which today's interface lacks something of the released one, or differs from it."""
    if not isinstance(released, dict):
        relaxed = place[-1] == "required" and released
        return [] if released == today or relaxed else ["/".join(place)]
    found = []
    for name, value in released.items():
        found += breaks(value, today[name], (*place, name)) if name in today else ["/".join((*place, name))]
    return found


def newly_required(released, today):
    """Parameters that an old model does not have. QGIS 3.22's designer objects even if they have a default."""
    return [
        f"{algorithm}/{name}"
        for algorithm, facts in released["algorithms"].items()
        for name, parameter in today["algorithms"][algorithm]["parameters"].items()
        if name not in facts["parameters"] and parameter.get("required")
    ]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_lost(qgis, release):
    released, today = json.loads(release.read_text("utf-8")), interface()
    assert breaks(released, today) == []
    assert newly_required(released, today) == []


def test_pinning_a_release_on_request(qgis, request):
    commit = request.config.getoption("--pin-release")
    if commit:
        folder = ROOT / "test/released" / commit
        folder.mkdir()
        add_missing(folder)
        folder.with_suffix(".json").write_text(json.dumps(interface(), indent=1, sort_keys=True) + "\n")
    assert {"c9af7b4", "243c5bc"} <= {path.stem for path in (ROOT / "test/released").glob("*.json")}


def test_a_rename_is_caught_and_an_addition_is_not():
    released = json.loads(RELEASES[0].read_text("utf-8"))
    today = deepcopy(released)
    parameters = today["algorithms"]["demsmith:idw"]["parameters"]
    parameters["METHOD"]["choices"]["2"] = "another"
    assert breaks(released, today) == []
    parameters["REACH"] = parameters.pop("RADIUS")
    parameters["METHOD"]["choices"]["0"] = "octants"
    parameters["MASK"] = {"type": "raster", "default": None, "required": True}
    assert breaks(released, today) == [
        "algorithms/demsmith:idw/parameters/METHOD/choices/0",
        "algorithms/demsmith:idw/parameters/RADIUS",
    ]
    assert newly_required(released, today) == ["demsmith:idw/MASK"]
