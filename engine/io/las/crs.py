"""The CRS of a LAS file, from its WKT record or its GeoTIFF keys."""

from __future__ import annotations

import functools
import os
import re
import struct
from typing import Any

from osgeo import gdal, osr

from ...geometry.crs import Crs, wkt_element
from ...runtime.gdal_errors import quietly
from .header import LasHeader

PROJECTION_USER = "LASF_Projection"
WKT_RECORD, KEY_DIRECTORY, KEY_DOUBLES, KEY_TEXTS = 2112, 34735, 34736, 34737
_MODEL_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS, _PROJECTION_METHOD, _VERTICAL_UNIT = (
    1024,
    2048,
    3072,
    3075,
    4099,
)
_METRE_UNIT = re.compile(r'\bUNIT\s*\[\s*"met(?:re|er)s?"\s*,\s*1\.?0*\s*\]', re.IGNORECASE)
# With the abbreviations by which EPSG names its vertical systems.
_UNITS = {9001: ("m", 1.0), 9002: ("ft", 0.3048), 9003: ("ftUS", 1200 / 3937)}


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
    from_wkt = next(filter(None, map(_from_wkt, texts)), Crs())
    if header.prefers_wkt and from_wkt and (from_wkt.has_vertical or not keys):
        return from_wkt, False
    from_keys = _from_keys(*key_records)
    first, second = (from_wkt, from_keys) if header.prefers_wkt else (from_keys, from_wkt)
    if not first or (second.has_vertical and not first.has_vertical and first.same_map(second)):
        first, second = second, first
    if not first:
        spares = (_from_wkt(data.split(b"\0")[0]) for data in header.data_of("liblas", WKT_RECORD))
        first = next(filter(None, spares), first)
    crs = Crs(first.wkt, first.stated_z_unit or from_keys.stated_z_unit)
    return crs, not crs and (any(texts) or _PROJECTED_CRS in keys)


@functools.lru_cache(maxsize=64)
def _from_wkt(data: bytes) -> Crs:
    text = data.decode("utf-8", "replace")
    # Some writers call the angular unit "metres". Taken at its word, it would turn degrees into radians.
    if geographic := wkt_element(text, "GEOGCS"):
        text = text.replace(geographic, _METRE_UNIT.sub('UNIT["degree",0.0174532925199433]', geographic))
    # Misplaced brackets are common, and the parts within are usually sound.
    horizontal = _parsed(wkt_element(text, "PROJCS") or wkt_element(text, "GEOGCS"))
    whole = _parsed(text) if text.count("[") >= text.count("]") else None
    if whole is not None and (whole.IsCompound() or "VERT_CS" not in text):
        return Crs.of(whole)
    vertical = _parsed(wkt_element(text, "VERT_CS"))
    if horizontal is not None and vertical is not None:
        compound = osr.SpatialReference()
        with quietly():
            if compound.SetCompoundCS(f"{horizontal.GetName()} + {vertical.GetName()}", horizontal, vertical) == 0:
                return Crs.of(compound)
    return Crs.of(horizontal if horizontal is not None else _parsed(text))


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
    unit_name, z_unit = _UNITS.get(keys.get(_VERTICAL_UNIT, (0,))[-1], ("", None))
    projected = _PROJECTED_CRS in keys or _PROJECTION_METHOD in keys
    if not projected and (_GEOGRAPHIC_CRS not in keys or keys.get(_MODEL_TYPE) == (0, 1, 1)):
        return Crs("", z_unit)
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
        reference = _with_true_heights(reference, unit_name, z_unit)
    return Crs.of(reference, z_unit)


def _with_true_heights(compound: Any, unit_name: str, z_unit: float | None) -> Any:
    """Keys often name a vertical CRS in metres beside a unit in feet, and mean the feet; or name none."""
    name, datum = compound.GetAttrValue("VERT_CS"), compound.GetAttrValue("VERT_DATUM")
    horizontal = compound.Clone()
    horizontal.StripVertical()
    if (datum or "unknown").lower() == "unknown":
        return horizontal
    if compound.GetName().endswith("unknown"):  # GDAL names the whole after a citation that the keys need not have
        vertical = _parsed(wkt_element(compound.ExportToWkt(["FORMAT=WKT2_2018"]), "VERTCRS"))
        if vertical is not None:
            compound.SetCompoundCS(f"{horizontal.GetName()} + {name}", horizontal, vertical)
    if z_unit is None or abs(compound.GetTargetLinearUnits("VERT_CS") / z_unit - 1) < 1e-9:
        return compound
    code = compound.GetAuthorityCode("VERT_DATUM")
    authority = f',AUTHORITY["EPSG","{code}"]' if code else ""
    vertical = _parsed(
        f'VERT_CS["{name} ({unit_name})",VERT_DATUM["{datum}",2005{authority}],UNIT["{unit_name}",{z_unit!r}]]'
    )
    if vertical is None:
        return horizontal
    # A GeoTIFF holds a vertical CRS best by its code, and the common datums have one for each unit.
    with quietly():
        vertical = next((match for match, confidence in vertical.FindMatches() if confidence >= 70), vertical)
    compound.SetCompoundCS(f"{horizontal.GetName()} + {vertical.GetName()}", horizontal, vertical)
    return compound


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
