"""The .demz codec: exact round trips, the frozen version 1, and damaged files."""

import json
import re
import struct
import zlib
from pathlib import Path

import demz_reference
import numpy as np
import pytest
from demz_samples import FOLDER, digest, samples, terrain
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from osgeo import gdal
from support import refusal

import demsmith
from demsmith.engine.io.demz.container import Archive
from demsmith.engine.io.demz.description import CELL_TYPES, DICTIONARY
from demsmith.engine.io.demz.planes import Method
from demsmith.engine.io.demz.tiles import decode_tile, encode_tile
from demsmith.engine.io.demz.wire import Damaged, deflated
from demsmith.engine.jobs.compress import CODERS, PREDICTORS

DIGESTS = json.loads((FOLDER / "cells.json").read_text("utf-8"))
METHODS = st.sampled_from([Method(), Method(quick=True)]) | st.builds(
    Method, st.sampled_from(PREDICTORS), st.sampled_from(CODERS)
)


@st.composite
def tiles(draw, kind):
    dtype, shape = np.dtype(kind), draw(st.tuples(*[st.sampled_from([1, 2, 5, 23, 40])] * 2))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    noise = np.frombuffer(random.bytes(shape[0] * shape[1] * dtype.itemsize), dtype).reshape(shape)
    ground = (terrain(*shape) - draw(st.sampled_from([0, 100, -1e6]))) * 10.0 ** draw(st.integers(-3, 12))
    with np.errstate(all="ignore"):
        smooth = [ground, ground.round(2), ground.astype("f4"), ground * 1e-42, ground.astype("f4") * 0 + 7]
        cells = draw(st.sampled_from([*smooth, noise])).astype(dtype)
    others = draw(st.just(noise) | arrays(dtype, shape))
    share = draw(st.sampled_from([0, 0, 0.02, 0.5, 1]))
    chosen = random.random(shape) < share
    cells[chosen] = others[chosen]
    return cells


@pytest.mark.parametrize("kind", CELL_TYPES)
@settings(max_examples=100)
@given(data=st.data(), method=METHODS, no_data=st.sampled_from([None, 0, 7, -9999, float("nan"), -3.4e38, 0.5]))
def test_every_bit_comes_back(kind, data, method, no_data):
    cells = data.draw(tiles(kind))
    coded = encode_tile(cells, method, 0, no_data).data
    assert decode_tile(coded, cells.shape, cells.dtype).tobytes() == cells.tobytes()
    assert len(coded) <= 1.12 * cells.nbytes + 20


@pytest.mark.parametrize("kind", ["float32", "float64", "int16", "uint8", "int64", "uint32"])
@given(data=st.data(), bound=st.sampled_from([1e-9, 1e-4, 0.01, 0.5, 1, 3.5, 1e9]), no_data=st.sampled_from([0, 100]))
def test_no_cell_passes_the_bound_or_turns_void(kind, data, bound, no_data):
    cells = data.draw(tiles(kind))
    decoded = decode_tile(encode_tile(cells, Method(), bound, no_data).data, cells.shape, cells.dtype)
    finite = np.isfinite(cells)
    assert decoded[~finite].tobytes() == cells[~finite].tobytes()
    for before, after in zip(cells[finite].tolist(), decoded[finite].tolist()):
        assert abs(before - after) <= bound
        assert (before == no_data) == (after == no_data)


@pytest.mark.parametrize("number", range(1, 8))
def test_the_jpeg_predictors_are_the_standard_ones(number):
    cells = terrain(20, 20).astype(int)
    w, n, nw = cells[1:, :-1], cells[:-1, 1:], cells[:-1, :-1]
    guess = [w, n, nw, w + n - nw, w + (n - nw) // 2, n + (w - nw) // 2, (w + n) // 2][number - 1]
    corrections = encode_tile(cells.astype("i2"), Method(f"jpeg-{number}", "huffman")).corrections.reshape(20, 20)
    np.testing.assert_array_equal(corrections[1:, 1:], cells[1:, 1:] - guess.clip(cells.min(), cells.max()))


def test_optimal_weights_match_least_squares_with_no_mean_error():
    cells = (terrain(120, 120) * 50 + 90 * np.arange(120)).astype(int)
    z, w, n, nw = (part.ravel() for part in (cells[1:, 1:], cells[1:, :-1], cells[:-1, 1:], cells[:-1, :-1]))
    least = np.linalg.lstsq(np.column_stack([n - w, nw - w, np.ones(len(z))]), z - w, rcond=None)[1][0] / len(z)
    corrections = encode_tile(cells.astype("i4"), Method("optimal-3", "huffman")).corrections.reshape(120, 120)[1:, 1:]
    assert corrections.var() == pytest.approx(least, rel=0.01)
    assert abs(corrections.mean()) < 0.02 * corrections.std()


@pytest.mark.parametrize("name", DIGESTS)
def test_version_1_files_always_decode(name):
    demsmith.run(demsmith.DecompressJob(input=FOLDER / f"{name}.demz", output="out.tif"))
    assert digest(gdal.Open("out.tif").ReadAsArray().tobytes()) == DIGESTS[name]


@pytest.mark.parametrize(
    "release", sorted(FOLDER.parent.glob("released/*/cells.json")), ids=lambda path: path.parent.name
)
def test_the_files_that_each_release_wrote_decode(release):
    for name, expected in json.loads(release.read_text("utf-8")).items():
        demsmith.run(demsmith.DecompressJob(input=release.with_name(f"{name}.demz"), output="out.tif"))
        assert digest(gdal.Open("out.tif").ReadAsArray().tobytes()) == expected, name


def test_the_specification_is_enough_to_decode_every_feature():
    seen = set()
    for name, expected in DIGESTS.items():
        _, layers = demz_reference.decode((FOLDER / f"{name}.demz").read_bytes(), seen)
        assert digest(b"".join(layers)) == expected, name
    assert seen >= {
        *(f"{feature} {number}" for feature in ("form", "shortcut", "mapping") for number in range(3)),
        *("form 3", "shortcut 3", "mapping 0+", "mapping 2+", "mapping 3", "mapping 3+"),
        *("coder 0", "coder 1", "coder 2", "sets 2", "literals"),
    }


def test_todays_encoder_follows_the_specification():
    for cells in (terrain(110, 110).astype("f4"), samples()["voids"][0]):
        coded = encode_tile(cells, Method()).data
        assert demz_reference.tile(coded, *cells.shape, "float32", set()) == cells.tobytes()


def mutated(data, random):
    data, at = bytearray(data), int(random.integers(len(data) if random.random() < 0.5 else min(len(data), 60)))
    kind = random.integers(4)
    if kind == 0:
        data[at] ^= 1 << int(random.integers(8))
    elif kind == 1:
        data[at : at + int(random.integers(9))] = random.bytes(int(random.integers(9)))
    elif kind == 2:
        data[at : at + 8] = b"\xff" * 8
    else:
        del data[at:]
    return bytes(data)


def contents(path):
    with open(path, "rb") as file:
        archive = Archive(file, "INPUT")
        for slot in archive.layout.slots(archive.layout.whole):
            with archive.damage_reported(slot):
                dtype = archive.description.layers[slot.layer].dtype
                yield decode_tile(archive.read(slot), (slot.tile.rows, slot.tile.cols), dtype).tobytes()


def resealed(data):
    """With the file's length and the header's checksum made right again."""
    data = bytearray(data.ljust(38, b"\0"))
    struct.pack_into("<Q", data, 26, len(data))
    struct.pack_into("<I", data, 34, zlib.crc32(data[:34] + data[38 : 38 + struct.unpack_from("<I", data, 22)[0]]))
    return bytes(data)


@pytest.mark.parametrize("name", DIGESTS)
def test_any_altered_file_is_refused_and_a_resealed_one_gives_no_wrong_heights(name):
    random, sound = np.random.default_rng(2), (FOLDER / f"{name}.demz").read_bytes()
    cells = list(contents(FOLDER / f"{name}.demz"))
    for _ in range(100):
        if (data := mutated(sound, random)) == sound:
            continue
        Path("bad.demz").write_bytes(data)
        with pytest.raises(demsmith.DemsmithError, match="INPUT"):
            list(contents("bad.demz"))
        Path("bad.demz").write_bytes(resealed(data))
        try:
            assert list(contents("bad.demz")) == cells
        except demsmith.DemsmithError as error:
            assert "INPUT" in str(error)


@pytest.mark.parametrize("name", [name for name in DIGESTS if name != "tiles"])
def test_the_decoder_survives_altered_tiles_that_pass_the_index_checksum(name):
    random, (cells, _) = np.random.default_rng(3), samples()[name]
    with open(FOLDER / f"{name}.demz", "rb") as file:
        archive = Archive(file, "INPUT")
        sound = archive.read(next(archive.layout.slots(archive.layout.whole)))
    refused = 0
    for _ in range(400):
        try:
            assert digest(decode_tile(mutated(sound, random), cells.shape, cells.dtype).tobytes()) == DIGESTS[name]
        except Damaged:
            refused += 1
    assert refused > 300


@pytest.mark.parametrize(
    ("at", "replacement", "message"),
    [
        (0, b"II*\0", "not a .demz file"),
        (8, b"\2\0", "version 2"),
        (10, b"\1\0", "Update DEMsmith"),
        (12, b"\xff\xff", "header is invalid"),
        (14, b"\xff\xff\xff\x7f" * 2, "too short for its index"),
    ],
)
def test_a_header_is_refused_with_its_reason(at, replacement, message):
    data = (FOLDER / "lake.demz").read_bytes()
    Path("bad.demz").write_bytes(resealed(data[:at] + replacement + data[at + len(replacement) :]))
    assert message in refusal(demsmith.DecompressJob, input="bad.demz")


@pytest.mark.parametrize(
    "text",
    [
        "[]", "{}", "[" * 9999, '{"bands":[{"type":"object"}]}', '{"bands":[{"type":"int32","no_data":"x"}]}',
        '{"bands":[{"type":"int32"}],"transform":["1"]}', '{"bands":[{"type":"int32"}],"metadata":{"":[1]}}',
        " " * (1 << 25),
    ],
    ids=range(8),
)  # fmt: skip
def test_an_invalid_description_is_refused(text):
    packed = deflated(text.encode(), 6, DICTIONARY)
    start = (FOLDER / "lake.demz").read_bytes()[:22]
    Path("bad.demz").write_bytes(resealed(start + struct.pack("<I", len(packed)) + bytes(12) + packed + bytes(99)))
    assert re.search("description|band|place|deflate", refusal(demsmith.DecompressJob, input="bad.demz"))
