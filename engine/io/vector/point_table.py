"""The points of a LAS file as a CSV file or a GeoPackage."""

from __future__ import annotations

import csv
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...geometry.crs import Crs
from ...runtime.errors import DemsmithError
from ...runtime.feedback import Stage
from ...runtime.gdal_errors import reported
from ...runtime.staging import Staging
from ..las.source import LasSource
from .spreadsheets import as_plain_text

_ROWS_AT_A_TIME = 50_000


def require_drivers(path: str) -> None:
    if path.lower().endswith(".gpkg") and not all(map(gdal.GetDriverByName, ("CSV", "GPKG"))):
        raise DemsmithError(f"OUTPUT {path}: this GDAL cannot make a GeoPackage of points. End the name in .csv.")


def write_point_table(source: LasSource, names: list[str], crs: Crs, path: str, staging: Staging, stage: Stage) -> None:
    """`names` are the attributes that follow x, y and z."""
    if path.lower().endswith(".csv"):
        _write_csv(source, names, list(map(as_plain_text, names)), path, stage)
        if crs:
            Path(path).with_suffix(".prj").write_text(crs.stating_heights().ExportToWkt(), encoding="utf-8")
        return
    text = staging.scratch_path("points.csv")
    kinds = _write_csv(source, names, names, text, stage.part(0, 0.3))
    Path(f"{text}t").write_text(",".join(kinds), encoding="ascii")

    def goes_on(fraction: float, *_: object) -> int:
        stage.feedback.progress(stage.part(0.3 + 0.7 * fraction, 1).start)
        return int(not stage.feedback.is_cancelled())

    wkt = crs.stating_heights().ExportToWkt(["FORMAT=WKT2_2018"]) if crs else None
    axes = ["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "Z_POSSIBLE_NAMES=z"]
    try:
        with reported(f"OUTPUT {Path(path).name} cannot be written", "Check that the disk has space."):
            written = gdal.VectorTranslate(
                path, gdal.OpenEx(text, gdal.OF_VECTOR, open_options=axes), format="GPKG", layerName=Path(path).stem,
                geometryType="POINTZ", dstSRS=wkt, reproject=False, selectFields=["z", *names],
                layerCreationOptions=["FID=demsmith_fid"] if "fid" in map(str.lower, names) else [], callback=goes_on,
            )  # fmt: skip
            del written
    finally:
        stage.check_cancelled()


def _write_csv(source: LasSource, names: list[str], titles: list[str], path: str, stage: Stage) -> list[str]:
    """Coordinates get the decimals that the LAS file holds. Returns GDAL's type of each column."""
    places = [
        max(_decimals(scale), _decimals(offset)) for scale, offset in zip(source.header.scale, source.header.offset)
    ]
    header, kinds, done = io.StringIO(), ["Real"] * (3 + len(names)), 0
    csv.writer(header, lineterminator="\n").writerow([*"xyz", *titles])
    with open(path, "w", encoding="utf-8", newline="") as stream:
        stream.write(header.getvalue())
        for load in source.chunks(None):
            chunk = load()
            columns = [chunk.attribute(name) for name in (*"xyz", *names)]
            kinds = ["Real" if column.dtype.kind == "f" else "Integer64" for column in columns]
            line = ",".join([*(f"%.{count}f" for count in places), *map(_form_of, columns[3:])]) + "\n"
            for start in range(0, len(chunk), _ROWS_AT_A_TIME):
                rows = zip(*(column[start : start + _ROWS_AT_A_TIME].tolist() for column in columns))
                stream.writelines(line % row for row in rows)
                stage.reach((done + start) / source.count)
            done += len(chunk)
    return kinds


def _decimals(number: float) -> int:
    return min(max(-int(Decimal(repr(float(number))).normalize().as_tuple().exponent), 0), 9)


def _form_of(column: np.ndarray) -> str:
    return "%d" if column.dtype.kind != "f" else "%.9g" if column.dtype.itemsize == 4 else "%.15g"
