"""Making inputs and reading outputs, with laspy and GDAL rather than DEMsmith's own code."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np
import pytest
from osgeo import gdal, ogr, osr

import demsmith

ROOT = Path(__file__).resolve().parent.parent
QGIS_PROCESS = next(filter(os.path.exists, ("/usr/bin/qgis_process.bin", "/usr/bin/qgis_process")), None)
HAS_QGIS = importlib.util.find_spec("qgis") is not None
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses means of Linux")
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="about Windows")
EAST, NORTH = 512_000.0, 5_403_000.0


def needs_drivers(*names):
    """The GDAL that runs under Wine has few formats."""
    if missing := [name for name in names if not gdal.GetDriverByName(name)]:
        pytest.skip(f"this GDAL lacks {', '.join(missing)}")


def reference(definition):
    crs = osr.SpatialReference()
    assert crs.SetFromUserInput(definition) == 0
    return crs


def write_las(path, x, y, z, *, crs="EPSG:25832", version="1.4", point_format=6, scale=0.001, vlrs=(), **attributes):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales = np.array([scale, scale, min(scale * 1000, 0.001)])
    header.offsets = np.floor([np.min(x), np.min(y), 0]) if len(x) else np.zeros(3)
    if crs:
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(reference(crs).ExportToWkt()))
        header.global_encoding.wkt = version == "1.4"
    header.vlrs.extend(vlrs)
    for name, values in attributes.items():
        if name not in header.point_format.dimension_names:
            header.add_extra_dim(laspy.ExtraBytesParams(name, np.asarray(values).dtype))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = np.asarray(x, float), np.asarray(y, float), np.asarray(z, float)
    for name, values in {"classification": 2, **attributes}.items():
        cloud[name] = np.broadcast_to(values, len(x)).copy()
    cloud.write(str(path))
    return str(path)


def scatter(count, width=40, height=30, seed=0):
    """Random places to the millimetre, measured from (0, 0)."""
    random = np.random.default_rng(seed)
    return random.uniform(0, width, count).round(3), random.uniform(0, height, count).round(3)


def hills(x, y):
    return 100 + 3 * np.sin(x / 7) * np.cos(y / 9) + 0.05 * x


def hilly_las(path="hills.las", count=3000, **options):
    x, y = scatter(count)
    return write_las(path, EAST + x, NORTH + y, hills(x, y), **options)


def cut_up(path, folder, across, buffer=0):
    """Into so many files a side, each with a buffer of its neighbours' points."""
    cloud = laspy.read(str(path))
    os.mkdir(folder)
    for col, row in np.ndindex(across, across):
        inside = np.ones(len(cloud), bool)
        for values, number in ((np.asarray(cloud.x), col), (np.asarray(cloud.y), row)):
            edges = np.linspace(values.min(), values.max() + 1e-4, across + 1)
            inside &= (values >= edges[number] - buffer) & (values < edges[number + 1] + buffer)
        cloud[inside].write(f"{folder}/{col}_{row}.laz")
    return os.path.abspath(folder)


def ground_of(path):
    cloud = laspy.read(str(path))
    return cloud.xyz[np.asarray(cloud.classification) == 2]


def patch(path, place, data):
    content = bytearray(Path(path).read_bytes())
    content[place : place + len(data)] = data
    Path(path).write_bytes(content)


class Raster(NamedTuple):
    values: np.ndarray
    transform: tuple
    crs: object

    def centres(self):
        rows, cols = self.values.shape[-2:]
        west, width, _, north, _, height = self.transform
        return np.meshgrid(west + (np.arange(cols) + 0.5) * width, north + (np.arange(rows) + 0.5) * height)

    def at(self, x, y):
        """Bilinear."""
        from scipy.ndimage import map_coordinates

        west, width, _, north, _, height = self.transform
        return map_coordinates(
            self.values, [(y - north) / height - 0.5, (x - west) / width - 0.5], order=1, cval=np.nan
        )


def read_raster(path):
    """With NaN for void."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray().astype(float)
    values[values == dataset.GetRasterBand(1).GetNoDataValue()] = np.nan
    return Raster(values, dataset.GetGeoTransform(), dataset.GetSpatialRef())


def write_raster(path, values, transform=(EAST, 1, 0, NORTH, 0, -1), crs="EPSG:25832", no_data=None):
    from osgeo import gdal_array

    bands = values.reshape(-1, *values.shape[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), bands.shape[2], bands.shape[1], len(bands), kind)
    if transform:
        dataset.SetGeoTransform(transform)
    if crs:
        dataset.SetSpatialRef(reference(crs))
    for number, band in enumerate(bands, 1):
        if no_data is not None:
            dataset.GetRasterBand(number).SetNoDataValue(no_data)
        dataset.GetRasterBand(number).WriteArray(band)
    return str(path)


def write_shapes(path, *shapes, crs="EPSG:25832", shift=(EAST, NORTH), stored_in=None):
    """From WKT measured from `shift`; None is a feature without a geometry."""
    source, target = reference(crs or "EPSG:25832"), reference(stored_in or crs or "EPSG:25832")
    for each in (source, target):
        each.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer("shapes", target if crs else None)
    for text in shapes:
        feature = ogr.Feature(layer.GetLayerDefn())
        if text:
            moved = re.sub(
                r"(?<=[(,])\s*([-\d.e]+) ([-\d.e]+)",
                lambda match: f"{float(match[1]) + shift[0]!r} {float(match[2]) + shift[1]!r}",
                text,
            )
            geometry = ogr.CreateGeometryFromWkt(moved)
            if stored_in:
                geometry.Transform(osr.CoordinateTransformation(source, target))
            feature.SetGeometry(geometry)
        layer.CreateFeature(feature)
    return str(path)


def local_centres(raster):
    x, y = raster.centres()
    return x - EAST, y - NORTH


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


class Log(demsmith.Feedback):
    def __init__(self):
        self.infos, self.warnings, self.fractions = [], [], []

    def info(self, text):
        self.infos.append(text)

    def warn(self, text):
        self.warnings.append(text)

    def progress(self, fraction):
        self.fractions.append(fraction)

    @property
    def text(self):
        return "\n".join(self.infos + self.warnings)


def made(job_type, log=None, **fields):
    """Run a job, and read the raster that it writes."""
    job = job_type(**{"output": "out.tif", **fields})
    demsmith.run(job, log)
    return read_raster(job.output)


def idw(files, log=None, **fields):
    return made(demsmith.IdwJob, log, input=files, **fields)


def refusal(job_type, **fields):
    """The message with which a job is refused. An earlier output must survive, and nothing be left behind."""
    output = Path(fields.setdefault("output", "out.tif"))
    if output.parent == Path() and not output.exists():
        output.write_bytes(b"earlier")
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}, sorted(os.listdir())
    with pytest.raises(demsmith.DemsmithError) as error:
        demsmith.run(job_type(**fields))
    assert before == (
        {path: path.read_bytes() for path in Path().iterdir() if path.is_file()},
        sorted(os.listdir()),
    )
    return str(error.value)


def scripts_run(*arguments, **environment):
    if not HAS_QGIS:
        pytest.skip("needs QGIS")
    return subprocess.run(
        [str(ROOT / "scripts" / "run"), *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": "", **environment},
        timeout=300,
    )


def qgis_process(algorithm, *words, **parameters):
    """The results of an algorithm run from the command line."""
    done = scripts_run(
        "--json", "run", algorithm, "--", *words, *(f"{name}={value}" for name, value in parameters.items())
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)["results"]
