"""The CRS of a LAS file, from its WKT record or its GeoTIFF keys."""

from __future__ import annotations

import functools
import os
import re
import struct
from typing import Any

from osgeo import gdal, osr

from ...geometry.crs import Crs, with_misplaced_vertical, wkt_element
from ...geometry.units import UNITS, unit_of
from ...geometry.vertical import UNKNOWN, compound_of, height_axis, on_another_axis
from ...runtime.gdal_errors import quietly
from .header import LasHeader

PROJECTION_USER = "LASF_Projection"
WKT_RECORD, KEY_DIRECTORY, KEY_DOUBLES, KEY_TEXTS = 2112, 34735, 34736, 34737
_MODEL_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS, _PROJECTION_METHOD, _MAP_UNIT = 1024, 2048, 3072, 3075, 3076
_VERTICAL_CRS, _VERTICAL_UNIT = 4096, 4099
_USER_DEFINED = 32767
_METRE_UNIT = re.compile(r'\bUNIT\s*\[\s*"met(?:re|er)s?"\s*,\s*1\.?0*\s*\]', re.IGNORECASE)
_UNITS = {unit.code: unit for unit in UNITS if unit.code}


def crs_of(header: LasHeader) -> tuple[Crs, bool]:
    """The file's CRS, and whether it has a CRS record that could not be understood.

    The header says which kind of record rules. Files often get that wrong or leave that record empty, so
    the other kind stands in.
    """
    texts = [data.split(b"\0")[0].strip(b" '\"\r\n") for data in header.data_of(PROJECTION_USER, WKT_RECORD)]
    key_records = [
        max(header.data_of(PROJECTION_USER, number), key=len, default=b"")
        for number in (KEY_DIRECTORY, KEY_DOUBLES, KEY_TEXTS)
    ]
    keys = _keys(key_records[0])
    readings = [_from_wkt(text) for text in texts]
    from_wkt = next(filter(None, readings), readings[0] if readings else Crs())
    if header.prefers_wkt and from_wkt and (from_wkt.has_vertical or not keys):
        return from_wkt, False
    from_keys = _from_keys(*key_records)
    first, second = (from_wkt, from_keys) if header.prefers_wkt else (from_keys, from_wkt)
    says_less = second.has_vertical and not first.has_vertical and first.same_map(second)
    if second and (not first or ((says_less or first.is_local) and not second.is_local)):
        first, second = second, first
    if not first or first.is_local:
        spares = (_from_wkt(data.split(b"\0")[0]) for data in header.data_of("liblas", WKT_RECORD))
        first = next(filter(None, spares), first)
    if first.is_local and from_wkt.is_local:  # keys cannot hold all of it
        first = from_wkt
    z_unit = first.stated_z_unit or from_keys.stated_z_unit
    if not z_unit and first.same_map(from_wkt) and not from_wkt.has_plain_heights:
        z_unit = from_wkt.stated_z_unit
    crs = Crs(first.wkt, z_unit)
    if crs.is_local and not from_wkt:
        return crs, any(texts) or keys.get(_PROJECTED_CRS, (_USER_DEFINED,))[-1] != _USER_DEFINED
    return crs, not crs and (any(texts) or _PROJECTED_CRS in keys)


def geotiff_keys(crs: Crs) -> dict[int, int]:
    """For the readers of LAS before 1.4, which know no WKT. Empty if the system has no code."""
    reference = crs.reference()

    def code_of(part: str) -> int:
        code = int(reference.GetAuthorityCode(part)) if crs and reference.GetAuthorityName(part) == "EPSG" else 0
        return code if code < _USER_DEFINED else 0

    keys = {_MODEL_TYPE: 1, _PROJECTED_CRS: code_of("PROJCS")} if code_of("PROJCS") else {}
    if (crs and not keys) or crs.has_plain_heights:
        return keys
    if code := code_of("VERT_CS"):
        keys[_VERTICAL_CRS] = code
    if code := unit_of(crs.z_unit).code:
        keys[_VERTICAL_UNIT] = code
    return keys


@functools.lru_cache(maxsize=64)
def _from_wkt(data: bytes) -> Crs:
    text = data.decode("utf-8", "replace")
    # Some writers call the angular unit "metres". Taken at its word, it would turn degrees into radians.
    if geographic := wkt_element(text, "GEOGCS"):
        text = text.replace(geographic, _METRE_UNIT.sub('UNIT["degree",0.0174532925199433]', geographic))
    # Misplaced brackets are common, and the parts within are usually sound.
    horizontal = _parsed(wkt_element(text, "PROJCS") or wkt_element(text, "GEOGCS") or wkt_element(text, "LOCAL_CS"))
    whole = _parsed(text) if text.count("[") >= text.count("]") else None
    if whole is not None and (whole.IsCompound() or "VERT_CS" not in text):
        return Crs.of(with_misplaced_vertical(whole, text))
    return Crs.of(with_misplaced_vertical(horizontal, text) if horizontal is not None else _parsed(text))


def _parsed(text: str) -> Any:
    reference = osr.SpatialReference()
    with quietly():
        if text and reference.ImportFromWkt(text) == 0:
            return reference
    return None


def _keys(directory: bytes) -> dict[int, tuple[int, ...]]:
    """Key number → (record that holds the value, or 0; count; the value or its place), less the padding."""
    entries = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
    return {entry[0]: entry[1:] for entry in entries if entry[0] and entry[1:] != (0, 1, 0)}


@functools.lru_cache(maxsize=64)
def _from_keys(directory: bytes, doubles: bytes, texts: bytes) -> Crs:
    """GDAL knows every key, user-defined systems included, so it is given them in a one-pixel GeoTIFF."""
    available = {0: 1 << 17, KEY_DOUBLES: len(doubles) // 8, KEY_TEXTS: len(texts)}
    keys = {key: entry for key, entry in _keys(directory).items() if sum(entry[1:]) <= available.get(entry[0], 0)}
    z_unit = _unit_in(keys, _VERTICAL_UNIT)
    projected = _PROJECTED_CRS in keys or _PROJECTION_METHOD in keys
    if not projected and (_GEOGRAPHIC_CRS not in keys or keys.get(_MODEL_TYPE) == (0, 1, 1)):
        return _site_grid(keys, z_unit)
    keys.setdefault(_MODEL_TYPE, (0, 1, 1 if projected else 2))
    directory = struct.pack("<4H", 1, 1, 0, len(keys))
    directory += b"".join(struct.pack("<4H", key, *keys[key]) for key in sorted(keys))

    path = f"/vsimem/demsmith-{os.urandom(6).hex()}.tif"
    gdal.FileFromMemBuffer(path, _one_pixel_tiff(directory, doubles, texts.replace(b"\0", b"|") + b"\0"))
    gdal.SetThreadLocalConfigOption("GTIFF_REPORT_COMPD_CS", "YES")
    reference = None
    try:
        with quietly():
            dataset = gdal.Open(path)
            reference = _parsed(dataset.GetProjection()) if dataset else None
            del dataset
    finally:
        gdal.SetThreadLocalConfigOption("GTIFF_REPORT_COMPD_CS", None)
        gdal.Unlink(path)
    if reference is not None and reference.IsCompound():
        reference = _with_true_heights(reference, z_unit)
    crs = Crs.of(reference, z_unit)
    # GDAL calls any system local that it does not know.
    return _site_grid(keys, crs.stated_z_unit) if not crs or crs.is_local else crs


def _unit_in(keys: dict[int, tuple[int, ...]], key: int) -> float | None:
    unit = _UNITS.get(keys.get(key, (0,))[-1])
    return unit.metres if unit else None


def _site_grid(keys: dict[int, tuple[int, ...]], z_unit: float | None) -> Crs:
    """For keys that give units but no projection. A file without a CRS is taken to be in metres anyway."""
    unit = unit_of(_unit_in(keys, _MAP_UNIT) or 1.0)
    local = _parsed(f'LOCAL_CS["Local grid",UNIT["{unit.name}",{unit.metres!r}]]') if unit.metres != 1 else None
    return Crs.of(local, z_unit)


def _with_true_heights(compound: Any, z_unit: float | None) -> Any:
    """Keys often name a vertical CRS in metres beside a unit in feet, and mean the feet; or name none."""
    name, datum = compound.GetAttrValue("VERT_CS"), compound.GetAttrValue("VERT_DATUM")
    horizontal, wkt = compound.Clone(), compound.ExportToWkt(["FORMAT=WKT2_2018"])
    horizontal.StripVertical()
    if (datum or UNKNOWN).lower() == UNKNOWN:
        return horizontal
    axis = height_axis(wkt)
    if z_unit and axis and abs(axis.unit / z_unit - 1) >= 1e-9:
        vertical = on_another_axis(compound, axis._replace(unit=z_unit))
        name = name if vertical is None else vertical.GetName()
    elif compound.GetName().endswith(UNKNOWN):  # GDAL names the whole after a citation that the keys need not have
        vertical = _parsed(wkt_element(wkt, "VERTCRS"))
    else:
        return compound
    renamed = compound_of(f"{horizontal.GetName()} + {name}", horizontal, vertical)
    return horizontal if renamed is None else renamed


def _one_pixel_tiff(directory: bytes, doubles: bytes, texts: bytes) -> bytes:
    text, short, double = 2, 3, 12
    # Width, height, bits, photometric interpretation, strip offset, strip length.
    plain = {256: 1, 257: 1, 258: 8, 262: 1, 273: 8, 279: 1}
    entries = [struct.pack("<HHII", tag, short, 1, value) for tag, value in plain.items()]
    body = bytes(8)
    arrays = (
        (KEY_DIRECTORY, short, 2, directory),
        (KEY_DOUBLES, double, 8, doubles),
        (KEY_TEXTS, text, 1, texts),
    )
    for tag, kind, width, data in arrays:
        # TIFF stores up to four bytes in the entry itself, so pad to be longer than that.
        data = data.ljust(len(data) // 8 * 8 + 8, b"\0")
        entries.append(struct.pack("<HHII", tag, kind, len(data) // width, 8 + len(body)))
        body += data
    return (
        b"II*\0"
        + struct.pack("<I", 8 + len(body))
        + body
        + struct.pack("<H", len(entries))
        + b"".join(entries)
        + bytes(4)
    )
