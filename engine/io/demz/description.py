"""All that a .demz file says of its raster beside the cells, and its form as deflated JSON."""

from __future__ import annotations

import dataclasses
import json
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .wire import Damaged, deflated, inflated, require

CELL_TYPES = (
    *(f"{sign}int{bits}" for sign in ("u", "") for bits in (8, 16, 32, 64)),
    *(f"float{bits}" for bits in (16, 32, 64)),
)
MAX_BYTES = 1 << 24
MAX_BANDS = 65535
# Deflate may refer to this text as if it came before the description. Version 1 fixes every byte of it.
DICTIONARY = (
    b'COMPD_CS["VERT_CS["VERT_DATUM["UNIT["US survey foot",0.304800609601219,AXIS["Gravity-related height",UP]'
    b'PROJCS["NAD83 / UTM zone ETRS89",DATUM["European_Terrestrial_Reference_System_1989North_American_Datum_1983",'
    b'SPHEROID["GRS 1980",6378137,298.257222101,PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],'
    b'PARAMETER["central_meridian",PARAMETER["scale_factor",0.9996],PARAMETER["false_easting",500000],'
    b'PARAMETER["false_northing",0],UNIT["metre",1,AUTHORITY["EPSG","9001"]],AXIS["Easting",EAST],'
    b'AXIS["Northing",NORTH],GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563,'
    b'AUTHORITY["EPSG","7030"]],AUTHORITY["EPSG","6326"]],PRIMEM["Greenwich",0,AUTHORITY["EPSG","8901"]],'
    b'UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],'
    b'AUTHORITY["EPSG","4326"]]'
).replace(b'"', b'\\"') + (
    b'{"bands":[{"type":"int16float32","no_data":"-9999.0","name":"elevation","unit":"metre","colour":"Gray"}],'
    b'"transform":["0.0",,"crs":"","axes":[2,1],"metadata":{"":["AREA_OR_POINT=Area"]},"max_error":"'
)


@dataclass
class Band:
    """Numbers are kept as text, which holds NaN, infinities and 64-bit integers exactly in any JSON reader."""

    type: str = ""
    no_data: str = ""
    name: str = ""
    unit: str = ""
    colour: str = ""
    scale: str = ""
    offset: str = ""
    metadata: dict[str, list[str]] = field(default_factory=dict)
    categories: list[str] = field(default_factory=list)
    palette: list[list[int]] = field(default_factory=list)
    mask: str = ""

    @property
    def void(self) -> float | None:
        if not self.no_data:
            return None
        return int(self.no_data) if self.no_data.lstrip("-").isdecimal() else float(self.no_data)


class Layer(NamedTuple):
    """A grid of cells in the file: a band, or the mask of one. Bands count from 1."""

    band: int
    dtype: np.dtype
    is_mask: bool


@dataclass
class Description:
    """A `mask`, here for all bands or on a band for that one, is `binary` (0 and 255 only) or `graded`."""

    bands: list[Band] = field(default_factory=list)
    transform: list[str] = field(default_factory=list)
    crs: str = ""
    axes: list[int] = field(default_factory=list)
    epoch: str = ""
    metadata: dict[str, list[str]] = field(default_factory=dict)
    control_points: list[list[str]] = field(default_factory=list)
    control_crs: str = ""
    mask: str = ""
    max_error: str = ""

    @property
    def layers(self) -> list[Layer]:
        numbered, byte = list(enumerate(self.bands, 1)), np.dtype(np.uint8)
        masked = [1] if self.mask else [number for number, band in numbered if band.mask]
        return [
            *(Layer(number, np.dtype(band.type), False) for number, band in numbered),
            *(Layer(number, byte, True) for number in masked),
        ]

    def to_json(self) -> bytes:
        fields = dataclasses.asdict(self, dict_factory=lambda items: {name: value for name, value in items if value})
        return json.dumps(fields, separators=(",", ":")).encode()

    def packed(self) -> bytes:
        return deflated(self.to_json(), 9, DICTIONARY)

    @classmethod
    def unpacked(cls, data: bytes) -> Description:
        try:
            description: Description = _record(cls, json.loads(inflated(data, MAX_BYTES, DICTIONARY)))
            require(0 < len(description.bands) <= MAX_BANDS, "it has no bands, or too many")
            description.bands = [_record(Band, band) for band in description.bands]
            description._check()
        except (ValueError, RecursionError, OverflowError):
            raise Damaged("its description cannot be read") from None
        return description

    def _check(self) -> None:
        numbers = [*self.transform, self.epoch or "0", self.max_error or "0"]
        for point in self.control_points:
            require(len(point) == 7, "a control point is incomplete")
            numbers += point[:5]
        for band in self.bands:
            require(band.type in CELL_TYPES, "a band is of no known type")
            require(all(len(colour) == 4 for colour in band.palette), "a colour is incomplete")
            math.isnan(band.void or 0)  # overflows for a whole number that no float can hold
            numbers += [band.scale or "1", band.offset or "0"]
        require(len([float(number) for number in numbers]) and len(self.transform) in (0, 6), "its place is invalid")


_SHAPES: dict[str, Any] = {
    "bands": [dict],
    "transform": [str],
    "axes": [int],
    "metadata": {str: [str]},
    "control_points": [[str]],
    "categories": [str],
    "palette": [[int]],
}


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, dict):
        return isinstance(value, dict) and _fits(list(value), [str]) and _fits(list(value.values()), [shape[str]])
    if isinstance(value, str):
        return shape is str and b"\0" not in value.encode()
    return type(value) is shape and (shape is not int or abs(value) < 1 << 15)


def _record(kind: Any, fields: Any) -> Any:
    """Keys that this version does not know are passed over, so that later ones can add to the description."""
    require(isinstance(fields, dict), "its description is not an object")
    known = {member.name: fields[member.name] for member in dataclasses.fields(kind) if member.name in fields}
    for name, value in known.items():
        require(_fits(value, _SHAPES.get(name, str)), f"its description has an invalid {name}")
    return kind(**known)
