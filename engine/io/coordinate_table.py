"""Tables of numbers with named columns, as .csv with a header or as numpy's .npy. NaN stands for NULL."""

from __future__ import annotations

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..runtime.errors import DemsmithError
from ..runtime.staging import Staging

CoordinateTable = dict[str, np.ndarray]


def _is_array(path: str) -> bool:
    return Path(path).suffix.lower() == ".npy"


def claim_table(staging: Staging, destination: str, parameter: str) -> str:
    if Path(destination).suffix.lower() not in (".csv", ".npy"):
        raise DemsmithError(
            f"{parameter} {destination}: outside QGIS this output is a table. End the name in .csv or .npy."
        )
    return staging.path_for(destination, parameter)


def read_table(path: str, parameter: str, optional: Sequence[str] = ()) -> CoordinateTable:
    """x, y and the optional columns, which are zero if absent. A plain array has them in that order."""
    names = ("x", "y", *optional)
    try:
        found = _read_array(path, names) if _is_array(path) else _read_csv(path, names)
        blank = np.zeros(len(found["x"] + found["y"]))
        return {name: np.ascontiguousarray(found.get(name, blank), float) for name in names}
    except FileNotFoundError:
        raise DemsmithError(f"{parameter} {path} does not exist. Check the path.") from None
    except (KeyError, IndexError, ValueError, TypeError, EOFError, csv.Error) as error:
        reason = f"it has no column {error}" if isinstance(error, KeyError) else str(error)[:120]
        raise DemsmithError(
            f"{parameter} {path} cannot be read as a table ({reason}). "
            "Give a .csv file with the columns x and y, or a .npy array with a row for each point."
        ) from None


def _read_array(path: str, names: Sequence[str]) -> CoordinateTable:
    table = np.load(path, allow_pickle=False)
    if table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    return dict(zip(names, table.T)) if table.ndim == 2 else {}


def _read_csv(path: str, names: Sequence[str]) -> CoordinateTable:
    with open(path, newline="", encoding="utf-8-sig") as stream:
        header, *rows = filter(None, csv.reader(stream))
    places = {name.strip().lower(): place for place, name in enumerate(header)}
    return {name: np.array([float(row[places[name]] or "nan") for row in rows]) for name in names if name in places}


def write_table(path: str, columns: Mapping[str, np.ndarray]) -> None:
    table = np.empty(len(columns["x"]), [(name, float) for name in columns])
    for name, values in columns.items():
        table[name] = values
    if _is_array(path):
        # np.save does not notice if the disk fills up during its last few kilobytes.
        with open(path, "wb") as binary:
            np.lib.format.write_array_header_1_0(binary, np.lib.format.header_data_from_array_1_0(table))
            binary.write(table.data)
        return
    with open(path, "w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(columns)
        writer.writerows(["" if math.isnan(value) else f"{value:.15g}" for value in row.item()] for row in table)
