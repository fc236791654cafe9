"""Points in a GeoPackage, read and copied by SQL through GDAL, so that no feature passes through Python."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsWkbTypes

from ....engine.jobs.vector_files import file_and_layer
from ....engine.runtime.errors import DemsmithError
from ....engine.runtime.feedback import Stage
from ....engine.runtime.gdal_errors import quietly, reported
from .vector_files import is_as_stored
from .vector_input import VectorInput

# The places of all points are held in memory.
_MOST_POINTS, _ROWS_TOGETHER = 20_000_000, 100_000
# The oldest SQLite takes 999 values in a statement.
_ROWS_IN_A_STATEMENT = 240
# A point as GDAL stores it: "GP", version 0, flags, the CRS's number, and little-endian WKB of which x and y are read.
_POINT = np.dtype(
    [("start", "S3"), ("flags", "u1"), ("crs", "<i4"), ("order", "u1"), ("kind", "<u4"), ("place", "<f8", 2)]
)
_PLAIN_FLAGS = (0x01, 0x11)


def _name(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@contextlib.contextmanager
def _answer(package: Any, query: str) -> Iterator[Any]:
    """Its first row. Names and texts in a query are quoted by the functions above."""
    rows = package.ExecuteSQL(query)
    try:
        yield rows.GetNextFeature()
    finally:
        if rows is not None:
            package.ReleaseResultSet(rows)


def _crs_number(package: Any, table: str) -> int:
    query = f"SELECT srs_id + 0 FROM gpkg_geometry_columns WHERE table_name = {_text(table)}"  # nosec B608
    with _answer(package, query) as row:
        return int(row.GetFieldAsInteger64(0))


@dataclass(frozen=True)
class PackagedPoints:
    """The rising `keys` of a table's rows, and their `places` as rows of x and y, which are NaN without a geometry."""

    path: str
    table: str
    key_column: str
    geometry_column: str
    fields: tuple[str, ...]
    keys: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, points: VectorInput, stage: Stage) -> PackagedPoints | None:
        """None unless QGIS shows just what the table holds, and that is single points as GDAL writes them."""
        layer = points.layer
        if not (points.is_whole and is_as_stored(layer)) or QgsWkbTypes.isMultiType(layer.wkbType()):
            return None
        path, table = file_and_layer(layer.source())
        with quietly(), contextlib.suppress(AttributeError, ValueError):
            package = gdal.OpenEx(path, gdal.OF_VECTOR, ["GPKG"])
            stored = package.GetLayerByName(table) if table else package.GetLayer(0)
            key, fields = stored.GetFIDColumn(), tuple(field.name for field in stored.schema)
            is_alone = bool(table) or package.GetLayerCount() == 1
            if is_alone and layer.fields().names() == [key, *fields] and 0 < stored.GetFeatureCount() <= _MOST_POINTS:
                names = stored.GetName(), key, stored.GetGeometryColumn()
                keys, places = map(np.concatenate, zip(*_read(package, *names, stored.GetFeatureCount(), stage)))
                if len(keys) == points.count and (np.diff(keys) > 0).all():
                    return cls(path, *names, fields, keys, places)
        return None

    def copy_to(self, target: str, columns: Sequence[np.ndarray], scratch: Path, failure: str, stage: Stage) -> None:
        """Into the empty table that is the only one of the `target`, whose last fields take these `columns`."""
        steps, values = stage.steps(values=1, rows=2), scratch / "values.sqlite"
        try:
            _store_values(values, self.keys, columns, steps["values"])
        except sqlite3.Error as error:
            raise DemsmithError(f"{failure} ({error}). Check that the temporary folder has space.") from error
        with reported(failure, "Check that the disk has space."):
            package = gdal.OpenEx(target, gdal.OF_VECTOR | gdal.OF_UPDATE)
            try:
                package.ExecuteSQL(f"ATTACH {_text(self.path)} AS source")
                package.ExecuteSQL(f"ATTACH {_text(str(values))} AS sampled")
                self._insert(package, len(columns), steps["rows"])
            finally:
                package = None

    def _insert(self, package: Any, count: int, stage: Stage) -> None:
        layer = package.GetLayer(0)
        table, geometry = layer.GetName(), layer.GetGeometryColumn()
        names = [geometry, self.key_column, *self.fields, *(field.name for field in layer.schema[-count:])]
        # Each geometry names its CRS by a number, which need not be the same in both files.
        own, crs = f"s.{_name(self.geometry_column)}", np.int32(_crs_number(package, table)).astype("<i4").tobytes()
        values = [f"CAST(substr({own}, 1, 4) || x'{crs.hex()}' || substr({own}, 9) AS BLOB)"]
        values += [*(f"s.{_name(name)}" for name in names[1:-count]), *(f"v.value{n}" for n in range(count))]
        for start in range(0, len(self.keys), _ROWS_TOGETHER):
            package.ExecuteSQL(
                f"INSERT INTO main.{_name(table)} ({', '.join(map(_name, names))}) SELECT {', '.join(values)} "  # nosec B608
                f"FROM sampled.points v CROSS JOIN source.{_name(self.table)} s ON s.{_name(self.key_column)} = v.key "
                f"WHERE v.rowid > {start} AND v.rowid <= {start + _ROWS_TOGETHER}"
            )
            stage.reach(min((start + _ROWS_TOGETHER) / len(self.keys), 1))
        if len(known := self.places[np.isfinite(self.places).all(axis=1)]):
            box = ", ".join(map(repr, [*known.min(axis=0).tolist(), *known.max(axis=0).tolist()]))
            package.ExecuteSQL(f"UPDATE main.gpkg_contents SET (min_x, min_y, max_x, max_y) = ({box})")  # nosec B608


def _read(
    package: Any, table: str, key: str, geometry: str, count: int, stage: Stage
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Keys and places, some rows at a time. Raises ValueError at a geometry that is stored in another way."""
    nowhere = np.array((b"GP", _PLAIN_FLAGS[0], 0, 1, 1, (np.nan, np.nan)), _POINT).tobytes().hex()
    point, after = f"coalesce(substr({_name(geometry)}, 1, {_POINT.itemsize}), x'{nowhere}')", ""
    for done in range(0, count, _ROWS_TOGETHER):
        # The letter in front keeps GDAL from taking the bytes for one geometry.
        query = (
            "SELECT group_concat(k, ' '), CAST('-' || group_concat(p, '') AS BLOB) FROM "  # nosec B608
            f"(SELECT {_name(key)} k, {point} p FROM {_name(table)} {after} ORDER BY 1 LIMIT {_ROWS_TOGETHER})"
        )
        with _answer(package, query) as row:
            keys = np.fromstring(row.GetFieldAsString(0), np.int64, sep=" ")
            points = np.frombuffer(row.GetFieldAsBinary(1), _POINT, offset=1)
        is_plain = (points["start"] == b"GP") & np.isin(points["flags"], _PLAIN_FLAGS) & (points["order"] == 1)
        if not (len(keys) == len(points) > 0 and (is_plain & (np.mod(points["kind"], 1000) == 1)).all()):
            raise ValueError("these are no plain points")
        yield keys, points["place"]
        after = f"WHERE {_name(key)} > {keys[-1]}"
        stage.reach(min((done + _ROWS_TOGETHER) / count, 1))


def _store_values(path: Path, keys: np.ndarray, columns: Sequence[np.ndarray], stage: Stage) -> None:
    """SQLite stores NaN as NULL."""
    names, marks = ", ".join(f"value{n}" for n in range(len(columns))), f"({', '.join('?' * (len(columns) + 1))})"
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute(f"CREATE TABLE points (key, {names})")
        for start in range(0, len(keys), _ROWS_IN_A_STATEMENT):
            some = slice(start, start + _ROWS_IN_A_STATEMENT)
            values: list[Any] = [None] * (len(keys[some]) * (len(columns) + 1))
            for place, column in enumerate((keys, *columns)):
                values[place :: len(columns) + 1] = column[some].tolist()
            database.execute(f"INSERT INTO points VALUES {', '.join([marks] * len(keys[some]))}", values)  # nosec B608
            if start % (100 * _ROWS_IN_A_STATEMENT) == 0:
                stage.reach(start / len(keys))
