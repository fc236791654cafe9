"""Delimited text as people really save it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, Log, hills, idw, reference, refusal, scatter

import demsmith
from demsmith import DemsmithError, IdwJob, ReduceJob
from demsmith.engine.io.las.source import LasSource
from demsmith.engine.io.text import source as text
from demsmith.engine.io.text.source import TextSource

X, Y = scatter(60)
POINTS = np.column_stack([EAST + X, NORTH + Y, hills(X, Y) - 101]).round(3)


def read(path, separator="auto", columns=()):
    return np.concatenate([load().rows for load in TextSource(path, separator, columns).chunks(())])


def write(template, before="", after="", end="\n", encoding="utf-8", name="p.txt", change=str):
    rows = [change(template.format(x=x, y=y, z=z, n=n + 1)) for n, (x, y, z) in enumerate(POINTS)]
    Path(name).write_bytes((before + "\n".join(rows) + after).replace("\n", end).encode(encoding))
    return name


def commas(row):
    return row.replace(".", ",")


@given(
    separator=st.sampled_from([" ", "   ", "\t", ",", ", ", ";", "; ", "|"]),
    decimal_comma=st.booleans(),
    quoted=st.booleans(),
    order=st.permutations("xyz"),
    header=st.sampled_from([None, {"x": "X", "y": "Y", "z": "Z"}, {"x": "EASTING", "y": "northing", "z": "Höhe (m)"}]),
    numbered=st.booleans(),
    title=st.sampled_from(["", "Relevé du 12.03.2024\n\n", "# 1 2 3\n"]),
    after=st.sampled_from(["", "\n", "\n\n  \n# end\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_every_dialect_gives_the_clean_points(
    separator, decimal_comma, quoted, order, header, numbered, title, after, end, encoding
):
    quoted |= decimal_comma and "," in separator
    order = ["n"] * numbered + list(order if header else "xyz")
    template = "\0".join(f'"{{{name}}}"' if quoted else f"{{{name}}}" for name in order)
    names = separator.join({"n": "Point", **header}[name] for name in order) + "\n" if header else ""

    def change(row):
        return (commas(row) if decimal_comma else row).replace("\0", separator)

    np.testing.assert_array_equal(read(write(template, title + names, after, end, encoding, change=change)), POINTS)


@pytest.mark.parametrize(
    "options",
    [
        {"template": "{x:.12e} {y:.12E} {z:+.9e}"},
        {"template": "{x:14.3f}{y:14.3f}{z:10.3f}  "},
        {"template": "{x},{y},{z},", "after": "\n,,,\n\x1a"},
        {"template": 'P{n},{x},{y},{z},"top, of ""bank"""'},
        {"template": "{n} {x} {y} {z} TOP OF BANK"},
        {"template": "{x} {y} {z} # note"},
        {"template": '"{x:,}","{y:,}",{z}'},
        {"template": "{x:_};{y:_};{z}", "change": lambda row: commas(row).replace("_", ".")},
        {
            "template": "{x:_};{y:_};{z}",
            "change": lambda row: commas(row).replace("_", "\u00a0").replace("-", "\u2212"),
        },
        {"template": "{y};{x};{z}", "before": "sep=;\nN;E;H\nm;m;m\n"},
        {"template": "{z} {x} {y}", "before": "//Z X Y\n60\n"},
        {"template": "{y},{x},9.5,{z}", "before": "POINT_Y,POINT_X,Height,Z_m\n"},
        {"template": "{x} {y} {z} -1200 10 20 30", "before": "60\n", "after": "\n0\n", "name": "p.PTS"},
    ],
    ids=lambda options: options["template"],
)
def test_other_forms(options):
    np.testing.assert_array_equal(read(write(**options)), POINTS)


@given(
    st.lists(st.floats(-1e11, 1e11), min_size=3, max_size=3), st.sampled_from(["{!r}", "{:.3f}", "{:.18e}", "{:.25f}"])
)
def test_numbers_are_read_as_python_reads_them(values, form):
    fields = [form.format(value) for value in values]
    Path("p.xyz").write_text("x y z\n" + " ".join(fields))
    np.testing.assert_allclose(read("p.xyz")[0], list(map(float, fields)), rtol=1e-15, atol=1e-290)


@given(st.binary(max_size=40) | st.text('0123456789.,; \t\n\r"#e-x', max_size=60).map(str.encode), st.booleans())
def test_any_bytes_are_read_or_refused(junk, appended):
    start = Path(write("{x},{y},{z}", after="\n")).read_bytes() if appended else b""
    Path("p.txt").write_bytes(start + junk)
    try:
        chunks = [load().rows for load in TextSource("p.txt", "auto", ()).chunks(None)]
    except DemsmithError as error:
        assert "p.txt" in str(error)
    else:
        assert all(np.isfinite(rows[:, :3]).all() for rows in chunks)
        assert not appended or np.array_equal(chunks[0][:60], POINTS)


@pytest.mark.parametrize(
    "bad",
    [
        "1.5 2.5",
        "1.5 n/a 3.5",
        "1.5 2.5 3.5 4.5",
        "1.5 2.5 nanny",
        "1.5 2,5 3.5",
        "1.5 2.5 3.5m",
        "1.5m 2.5m 3.5m",
        "#VALUE! 2.5 3.5",
        "#N/A 2.5 3.5",
        "about 1.5 2.5 3.5",
    ],
)
@pytest.mark.parametrize("line", [2, 40, 62])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_bad_row_is_reported_by_its_line(monkeypatch, bad, line, end):
    monkeypatch.setattr(text, "_BLOCK", 700)
    lines = Path(write("{x} {y} {z}", "x y z\n")).read_text("utf-8").split("\n")
    lines.insert(line - 1, bad)
    Path("p.txt").write_bytes(end.join(lines).encode())
    assert f"line {line} of p.txt: {bad!r}" in refusal(IdwJob, input="p.txt")


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"template": "{x},{y},{z}", "change": commas}, None),
        ({"template": "{x},{y},{z}", "change": commas, "before": "x,y,z\n"}, None),
        ({"template": "7 {x} {y} {z}"}, ("-", "x", "y", "z")),
        ({"template": "{x},{y},1.5,{z}", "before": "x,y,a,b\n"}, ("X", "Y", "-", "Z")),
    ],
)
def test_what_is_ambiguous_names_the_parameter_that_settles_it(options, columns):
    assert "COLUMNS" in refusal(IdwJob, input=write(**options))
    if columns:
        np.testing.assert_array_equal(read("p.txt", columns=columns), POINTS)


@given(
    separator=st.sampled_from([" ", ",", ";", "\t"]),
    signed=st.sets(st.integers(0, 59)) | st.just(set(range(60))),
    header=st.sampled_from(["", "name x y z\n", "#name x y z\n", "#1 of 2 surveys\nname x y z\n"]),
    quote=st.sampled_from(["", '"']),
)
def test_points_named_by_a_number_sign_are_points(separator, signed, header, quote):
    rows = [f"{quote}{'#' if n in signed else 'P'}{n}{quote} {x} {y} {z}\n" for n, (x, y, z) in enumerate(POINTS)]
    Path("p.txt").write_text((header + "".join(rows) + "# the end\n").replace(" ", separator))
    np.testing.assert_array_equal(read("p.txt"), POINTS)


@pytest.mark.parametrize(
    ("template", "comment", "is_noted"),
    [
        ("{x},{y},{z}", "#1.5,2.5,3.5", False),
        ("P{n},{x},{y},{z}", "# P0,1.5,2.5,3.5", False),
        ("P{n},{x},{y},{z}", "#P0,1.5,2.5,3.5", True),
        ("{n},{x},{y},{z}", "#61,1.5,2.5,3.5", True),
    ],
)
def test_points_that_are_commented_out_stay_out(template, comment, is_noted):
    path = write(template, after=f"\n{comment}\n")
    np.testing.assert_array_equal(read(path), POINTS)
    assert bool(TextSource(path, "auto", ()).notes) == is_noted


def test_whole_number_grids_are_not_taken_for_numbered_points():
    Path("g.xyz").write_text("".join(f"{x} {y} {x + y / 10} 5\n" for y in range(3) for x in range(4)))
    assert read("g.xyz")[5].tolist() == [1, 1, 1.1]


def test_columns_are_attributes_and_a_prj_gives_the_crs():
    Path("p.prj").write_text(reference("EPSG:32632").ExportToWkt())
    path, log = write("{x},{y},{z},{n}", "x,y,z,Class\n"), Log()
    assert idw(path, log).crs.GetAuthorityCode(None) == "32632"
    assert "Using 4 of 60" in log.text
    demsmith.run(ReduceJob(input=path, filter="Class > 30", cell_size=0.01, output="out.laz"))
    (load,) = LasSource("out.laz").chunks(None)
    np.testing.assert_allclose(np.transpose([load().attribute(axis) for axis in "xyz"]), POINTS[30:], rtol=0, atol=1e-6)


def test_real_text_reads_as_numpy_reads_it(data):
    path, log = data / "points/samp11.txt", Log()
    np.testing.assert_array_equal(read(str(path)), np.loadtxt(path)[:, :3])
    idw(path, log, filter="column4 == 0")
    assert f"Using {np.count_nonzero(np.loadtxt(path)[:, 3] == 0):,} of" in log.text
