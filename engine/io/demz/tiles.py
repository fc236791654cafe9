"""One tile of one band, to bytes and back. A tile needs nothing from any other."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from . import analysis, planes
from .mappings import MAPPINGS, Cells, bits_of
from .planes import Method
from .wire import Reader, Writer, require

CONSTANT, STORED, PREDICTED, NARROWED = range(4)


class Coded(NamedTuple):
    """A tile's bytes, and for the report its corrections with the height of one unit of them."""

    data: bytes
    corrections: np.ndarray = np.zeros(0, np.int32)
    height: float = 1.0


def _little_endian(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<"))


def _checksum(values: np.ndarray) -> bytes:
    """Of the decoded cells, so that not even a fault in a decoder can pass for heights."""
    return zlib.crc32(_little_endian(values).data).to_bytes(4, "little")


def _as_coded(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.uint16) if dtype == np.float16 else dtype


def encode_tile(cells: np.ndarray, method: Method, max_error: float = 0.0, no_data: float | None = None) -> Coded:
    """`max_error` is in the units of the cells. No cell becomes void by it, and none ceases to be."""
    if cells.dtype == np.float16:
        max_error, no_data = 0.0, None
    cells = np.ascontiguousarray(cells).view(_as_coded(cells.dtype))
    bits = bits_of(cells)
    if (bits == bits.flat[0]).all():
        return Coded(_checksum(cells) + bytes([CONSTANT]) + _little_endian(bits[0, :1]).tobytes())
    with np.errstate(all="ignore"):
        narrow = cells.astype(np.float32) if cells.dtype == np.float64 and not max_error else cells
        # Processors differ in what they make of a NaN's payload when they widen it, so only the plain one may be.
        if narrow is not cells and not (bits_of(_widened(narrow)) == bits).all():
            narrow = cells
        options = []
        for body, restored, corrections, height in _predicted(narrow, method, max_error, no_data):
            start = _checksum(restored if max_error else cells) + bytes([PREDICTED if narrow is cells else NARROWED])
            options.append(Coded(start + body, corrections, height))
    if not options or min(len(option.data) for option in options) > 0.9 * cells.nbytes:
        out = Writer(_checksum(cells) + bytes([STORED]))
        out.values(bits)
        options.append(options[0]._replace(data=bytes(out)) if options else Coded(bytes(out)))
    return min(options, key=lambda option: len(option.data))


def _widened(cells: np.ndarray) -> np.ndarray:
    wide = cells.astype(np.float64)
    bits_of(wide)[np.isnan(cells)] = 0x7FF8 << 48
    return wide


def _predicted(
    cells: np.ndarray, method: Method, max_error: float, no_data: float | None
) -> list[tuple[bytes, np.ndarray, np.ndarray, float]]:
    """For each mapping worth trying: the bytes, the cells that they decode to, the corrections and their unit."""
    specials, classes = analysis.classify(cells.ravel(), no_data, with_markers=max_error > 0)
    classes = classes.reshape(cells.shape)
    values = _ordinary(classes).picked(cells)
    if not len(values):
        return [(bytes(_preamble(cells, specials, classes)), cells, np.zeros(0, np.int32), 1.0)]
    options = []
    for mapping, levels, details, misfits, height in analysis.candidates(values, max_error, no_data):
        own = classes
        if misfits is not None and misfits.any():
            if misfits.all():
                continue
            own = classes.copy()
            own[classes == 0] = misfits * (len(specials) + 1)
            levels, details = levels[~misfits], None if details is None else details[~misfits]
        ordinary, restored = _ordinary(own), cells
        try:
            out = _preamble(cells, specials, own)
            out.numbers(mapping.KIND)
            mapping.write(out)
            corrections = planes.write_levels(out, ordinary.spread(levels, np.int32), own, method)
            if details is not None:
                mapping.code_details(out, ordinary, levels, details, cells.dtype)
        except OverflowError:
            continue
        if max_error:
            restored = cells.copy()
            restored[own == 0] = mapping.values(levels, details, cells.dtype)
        options.append((bytes(out), restored, ordinary.picked(corrections), height))
    return options


def _ordinary(classes: np.ndarray) -> Cells:
    return Cells(classes.shape, classes == 0 if classes.any() else None)


def _preamble(cells: np.ndarray, specials: np.ndarray, classes: np.ndarray) -> Writer:
    out = Writer()
    out.numbers(bool(classes.any()))
    if classes.any():
        out.numbers(len(specials))
        out.extend(_little_endian(specials).tobytes())
        planes.write_classes(out, classes)
        if len(literals := bits_of(cells)[classes > len(specials)]):
            out.values(literals)
    return out


def decode_tile(data: bytes, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    """Raises `Damaged` unless the bytes give exactly the cells that the encoder meant."""
    source, coded = Reader(data), _as_coded(dtype)
    checksum, form = source.take(4), source.number(NARROWED)
    with np.errstate(all="ignore"):
        if form == CONSTANT:
            cells = np.full(shape, _patterns(source, 1, coded)[0]).view(coded)
        elif form == STORED:
            cells = source.values(shape[0] * shape[1], np.dtype(f"u{coded.itemsize}")).reshape(shape).view(coded)
        elif form == PREDICTED:
            cells = _read_predicted(source, shape, coded)
        else:
            require(dtype == np.float64, "only Float64 cells can be narrowed")
            cells = _widened(_read_predicted(source, shape, np.dtype(np.float32)))
    source.finish()
    require(_checksum(cells) == checksum, "its cells do not match their checksum")
    return cells.view(dtype)


def _patterns(source: Reader, count: int, dtype: np.dtype) -> np.ndarray:
    return np.frombuffer(source.take(count * dtype.itemsize), f"<u{dtype.itemsize}").astype(f"u{dtype.itemsize}")


def _read_predicted(source: Reader, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    classes, bits = np.zeros(shape, np.uint8), np.zeros(shape, f"u{dtype.itemsize}")
    if source.number(1):
        specials = _patterns(source, source.number(analysis.MAX_SPECIALS), dtype)
        classes = planes.read_classes(source, shape)
        require(classes.max() <= len(specials) + 1, "a cell is of no known class")
        bits = np.pad(specials, 1)[classes]
        if count := np.count_nonzero(classes > len(specials)):
            bits[classes > len(specials)] = source.values(int(count), bits.dtype)
    if classes.all():
        return bits.view(dtype)
    ordinary = _ordinary(classes)
    mapping = MAPPINGS[source.number(len(MAPPINGS) - 1)].read(source, dtype, classes.size)
    levels, details = ordinary.picked(planes.read_levels(source, classes)), None
    if mapping.detailed:
        details = mapping.code_details(source, ordinary, levels, np.zeros(len(levels), np.int64), dtype)
    values = mapping.values(levels, details, dtype)
    if ordinary.where is None:
        return values.reshape(shape)
    bits[ordinary.where] = bits_of(values)
    return bits.view(dtype)
