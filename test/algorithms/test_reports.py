"""Every report, made through QGIS and loaded in headless Chromium."""

import html
import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer
from support import read_raster, scripts_run

from demsmith import AutoDemJob
from demsmith.engine.reports.provenance import command_for

# Looks at each report in a frame as wide as a printed page.
INSPECTOR = """<body><pre id="found"></pre><script>
function faultsOf(page) {
  const faults = [];
  if (page.documentElement.scrollWidth > page.documentElement.clientWidth) faults.push("too wide");
  for (const drawing of page.querySelectorAll("body > svg")) {
    const frame = drawing.getBoundingClientRect();
    const labels = [...drawing.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect()]);
    labels.forEach(([words, a], place) => {
      if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1 || a.bottom > frame.bottom + 1)
        faults.push(words + " is cut off");
      for (const [others, b] of labels.slice(0, place))
        if (a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1)
          faults.push(words + " lies on " + others);
    });
  }
  return faults;
}
const found = {};
for (const name of NAMES) {
  const frame = Object.assign(document.createElement("iframe"), {src: name, width: 780, height: 500});
  frame.onload = () => {
    found[name] = faultsOf(frame.contentDocument);
    document.getElementById("found").textContent = JSON.stringify(found);
  };
  document.body.append(frame);
}
</script>"""


def layer_of(kind, crs, fields, rows):
    layer = QgsVectorLayer(f"{kind}?{fields}", "field work", "memory")
    layer.setCrs(crs)
    for wkt, *values in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(values)
        layer.dataProvider().addFeature(feature)
    return layer


@pytest.fixture(scope="module")
def reports(qgis, sample, raw_sample, tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("reports é"), read_raster(sample[1])
    crs = QgsCoordinateReferenceSystem(truth.crs.ExportToWkt())
    x, y = (np.quantile(axis, np.linspace(0.2, 0.8, 40)) for axis in truth.centres())
    y = np.random.default_rng(0).permutation(y)
    marks = [
        (f"POINT Z({a} {b} {z + 0.02})", f"Mark <{number}>", "forest" if number % 4 else "open")
        for number, (a, b, z) in enumerate(zip(x, y, truth.at(x, y)))
    ]
    checks = QgsProject.instance().addMapLayer(layer_of("PointZ", crs, "field=name:string&field=cover:string", marks))
    lines = layer_of(
        "LineString", crs, "field=Name:string", [(f"LINESTRING({x[0]} {y[0]}, {x[-1]} {y[-1]})", "Mast & farm")]
    )
    pond = f"POLYGON(({x[0]} {y.min()}, {x[15]} {y.min()}, {x[15]} {y.mean()}, {x[0]} {y.min()}))"
    areas = layer_of("Polygon", crs, "field=name:string", [(pond, "Mill pond")])
    dem, temporary = str(folder / "dem.tif"), "TEMPORARY_OUTPUT"
    runs = {
        "autodem": {"INPUT": sample[0], "WATER_BODIES": areas, "OUTPUT": dem},
        "classifyground": {"INPUT": raw_sample, "OUTPUT": temporary},
        "alignstrips": {"INPUT": sample[0], "OUTPUT": temporary},
        "reduce": {"INPUT": sample[0], "BREAKS": "1,1.2,1.4,9", "OUTPUT": temporary},
        "compress": {"DEM": dem, "OUTPUT": temporary},
        "profile": {"DEM": dem, "LINES": lines, "OUTPUT": temporary},
        "validate-points": {"DEM": dem, "INPUT": checks.id(), "COVER_FIELD": "cover", "ACCURACY_CLASS": 10},
        "validate-volumes": {"DEM": dem, "REFERENCE": sample[1], "BOUNDARY": areas},
        "coregister": {"DEM": dem, "REFERENCE": sample[1], "OUTPUT": temporary},
        "selfcheck": {},
    }
    for name, parameters in runs.items():
        qgis.run(f"demsmith:{name.partition('-')[0]}", {**parameters, "REPORT": str(folder / f"{name}.html")})
    QgsProject.instance().clear()
    return {name: folder / f"{name}.html" for name in runs}


def browse(*words):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
    options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={Path('browser').absolute()}", *quiet]
    return subprocess.run(["chromium", *options, *words], capture_output=True, text=True, timeout=120, check=True)


def test_reports_load_in_a_browser_without_errors_or_overprinting_and_name_things(reports):
    inspector = reports["autodem"].with_name("inspector.html")
    inspector.write_text(INSPECTOR.replace("NAMES", json.dumps([path.name for path in reports.values()])))
    done = browse("--allow-file-access-from-files", "--enable-logging=stderr", "--dump-dom", inspector.as_uri())
    assert "CONSOLE" not in done.stderr
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', done.stdout)[1]))
    assert found == {path.name: [] for path in reports.values()}
    browse("--print-to-pdf=report.pdf", reports["validate-points"].as_uri())
    assert os.path.getsize("report.pdf") > 20_000

    pages = {name: path.read_text("utf-8") for name, path in reports.items()}
    for name, page in pages.items():
        assert re.search(r"Made on \d{4}-\d\d-\d\d .* with DEMsmith \d", page)
        assert name == "selfcheck" or ("UTM zone" in page and "heights in m" in page)
        assert not re.search(r"\.npy|\bnan\b", re.sub(r'base64,[^"]*', "", page)), name
    for name in ("autodem", "classifyground", "validate-points", "validate-volumes"):
        assert 'class="scale"' in pages[name] and re.search(r">(Height|Difference) \(m\)<", pages[name])
    assert "<td>Mill pond</td>" in pages["autodem"] and "<td>Mill pond</td>" in pages["validate-volumes"]
    assert "<h2>Mast &amp; farm</h2>" in pages["profile"]
    assert "<td>Mark &lt;39&gt;</td><td>vegetated</td>" in pages["validate-points"]
    assert "First save the layer field work as a file" in pages["validate-points"]


def test_the_command_repeats_a_run_from_a_layer_to_a_temporary_output(qgis, sample):
    qgis.run("demsmith:reduce", {"INPUT": sample[0], "CELL_SIZE": 4, "BETA": 50, "OUTPUT": "it's few.gpkg"})
    x, y = read_raster(sample[1]).centres()
    parameters = {
        "LAYER": QgsVectorLayer(os.path.abspath("it's few.gpkg")), "Z_FIELD": "z", "FILTER": "z >= 0 and z != 1",
        "EXTENT": f"{x.min()},{x.mean()},{y.min()},{y.mean()}", "OUTPUT": "TEMPORARY_OUTPUT", "REPORT": "r.html",
    }  # fmt: skip
    first = read_raster(qgis.run("demsmith:autodem", parameters)["OUTPUT"])
    words = shlex.split(html.unescape(re.search(r"<pre>qgis_process (.*)</pre>", Path("r.html").read_text("utf-8"))[1]))
    done = scripts_run(*words)
    assert done.returncode == 0, done.stderr
    np.testing.assert_array_equal(read_raster("output.tif").values, first.values)


def test_the_command_is_quoted_for_windows_there():
    command = command_for(AutoDemJob(input="https://host/a.laz", filter="z > 1", output="/o.tif"), windows=True)
    assert '"INPUT=https://host/a.laz"' in command and '"FILTER=z > 1"' in command
