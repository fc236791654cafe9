"""Writing PLY, OBJ, PTX and E57 files from rows of x, y and z."""

import struct
from pathlib import Path

import numpy as np

PLY_FORMATS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
TURN = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])


def write_ply(path, points, form="ascii", *, faces_first=False, end="\n", kind="double", classes=2):
    """With a property before x, and a class as CloudCompare names it."""
    order, number = PLY_FORMATS[form], {"double": "f8", "float": "f4"}[kind]
    records = np.zeros(len(points), [("red", "u1"), *((axis, order + number) for axis in "xyz"), ("c", order + "f4")])
    records["x"], records["y"], records["z"], records["c"] = *points.T, classes
    properties = ["uchar red", *(f"{kind} {axis}" for axis in "xyz"), "float scalar_Classification"]
    vertex = [f"element vertex {len(points)}", *(f"property {each}" for each in properties)]
    face = ["element face 5", "property list uchar int vertex_indices"]
    if form == "ascii":
        vertices = "".join(" ".join(map(repr, row)) + end for row in records.tolist()).encode()
        faces = f"3 0 1 2{end}".encode() * 4 + f"4 0 1 2 3{end}".encode()
    else:
        vertices = records.tobytes()
        faces = struct.pack(order + "B3i", 3, 0, 1, 2) * 4 + struct.pack(order + "B4i", 4, 0, 1, 2, 3)
    elements, data = (face + vertex, faces + vertices) if faces_first else (vertex + face, vertices + faces)
    header = ["ply", f"format {form} 1.0", "comment made for end_header tests", *elements, "end_header", ""]
    Path(path).write_bytes(end.join(header).encode() + data)
    return path


def write_obj(path, points, end="\n"):
    forms = ["v {} {} {}", "v\t{} {} {} 0.5 0.5 0.5", "  v  {} {} {} 1.0 # weighted", f"v {{}} {{}} \\{end}{{}}"]
    lines = ["# mesh", "mtllib mesh.mtl"]
    for number, point in enumerate(points.tolist()):
        lines += [forms[number % 4].format(*point), "vn 0 0 1", "vt 0.5 0.5 0", "", f"f {number + 1} 2 3"]
    Path(path).write_bytes(end.join(lines).encode())
    return path


def write_ptx(path, *scans):
    """Each is turned and shifted, and has two pulses without a return."""
    lines = []
    for points in scans:
        station = points.mean(axis=0).round(1) + 0.04
        header = [[1], [len(points) + 2], station, *TURN.T, *([*axis, 0] for axis in TURN.T), [*station, 1]]
        rows = [[0, 0, 0, 0.5]] * 2 + [[*point, 0.25, 9, 9, 9] for point in (points - station) @ TURN]
        lines += [" ".join(f"{value:.15g}" for value in row) for row in header + rows]
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def _crc_entry(value):
    for _ in range(8):
        value = value >> 1 ^ 0x82F63B78 * (value & 1)
    return value


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]


def with_checksums(content):
    pages = []
    for start in range(0, len(content), 1020):
        page, crc = content[start : start + 1020].ljust(1020, b"\0"), 0xFFFFFFFF
        for byte in page:
            crc = _CRC_TABLE[(crc ^ byte) & 255] ^ crc >> 8
        pages.append(page + struct.pack(">I", crc ^ 0xFFFFFFFF))
    return b"".join(pages)


def _packed(values, bits):
    number = sum(int(value) << bits * place for place, value in enumerate(values))
    return number.to_bytes((bits * len(values) + 7) // 8, "little")


def _e57_fields(local, bits, spherical):
    """The XML and the bytes of each field. One more point is marked as invalid."""
    local, kind = np.r_[local, [[5, 5, 500]]], "spherical" if spherical else "cartesian"
    state = f'<{kind}InvalidState type="Integer" minimum="0" maximum="2"/>', _packed([0] * (len(local) - 1) + [2], 2)
    fields = [('<rowIndex type="Integer" minimum="7" maximum="7"/>', b""), state]
    if spherical:
        x, y, z = local.T
        polar = {"Range": np.hypot(np.hypot(x, y), z), "Azimuth": np.arctan2(y, x)}
        polar["Elevation"] = np.arctan2(z, np.hypot(x, y))
        return fields + [(f'<spherical{name} type="Float"/>', values.tobytes()) for name, values in polar.items()]
    half = 1 << bits - 1
    for axis, values in zip("XYZ", local.T):
        element = f'<cartesian{axis} type="ScaledInteger" minimum="{-half}" maximum="{half - 1}" scale="1e-4"/>'
        fields.append((element, _packed([round(value * 1e4) + half for value in values.tolist()], bits)))
    return fields


def write_e57(path, *scans, bits=27, spherical=False, crs=""):
    def physical(place):
        return place // 1020 * 1024 + place % 1020

    content, described = bytearray(48), ""
    for points in scans:
        station = points.mean(axis=0).round(1) + 0.04
        fields, packets = _e57_fields((points - station) @ TURN, bits, spherical), b""
        for start in range(0, max(len(data) for _, data in fields), 301):
            parts = [data[start : start + 301] for _, data in fields]
            body = struct.pack(f"<{len(parts) + 1}H", len(parts), *map(len, parts)) + b"".join(parts)
            body += bytes(-len(body) % 4)
            packets += struct.pack("<BxH", 1, len(body) + 3) + body + struct.pack("<BxH", 2, 3)
        shift = "".join(f'<{axis} type="Float">{value}</{axis}>' for axis, value in zip("xyz", station.tolist()))
        described += (
            f"<vectorChild><pose><rotation><w>{0.8**0.5}</w><x/><y/><z>{0.2**0.5}</z></rotation><translation>{shift}"
            f'</translation></pose><points fileOffset="{physical(len(content))}" recordCount="{len(points) + 1}">'
            f'<prototype type="Structure">{"".join(text for text, _ in fields)}</prototype></points></vectorChild>'
        )
        content += struct.pack("<B7xQQQ", 1, 32 + len(packets), physical(len(content) + 32), 0) + packets
    text = (
        f'<e57Root xmlns="http://www.astm.org/COMMIT/E57/2010-e57-v1.0"><coordinateMetadata>{crs}</coordinateMetadata>'
        f"<data3D>{described}</data3D></e57Root>"
    ).encode()
    size = -(-(len(content) + len(text)) // 1020) * 1024
    content[:48] = struct.pack("<8sIIQQQQ", b"ASTM-E57", 1, 0, size, physical(len(content)), len(text), 1024)
    Path(path).write_bytes(with_checksums(bytes(content) + text))
    return path
