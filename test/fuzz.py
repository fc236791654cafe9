"""Seeded fuzzing of our own readers: `python3 fuzz.py KIND ROUNDS [SEED]`, in an empty folder.

Every damaged input must end in a result or a DemsmithError, within caps on time and memory. The last line printed
counts each ending. An input that does otherwise is left in the folder.
"""

import faulthandler
import gzip
import json
import random
import resource
import runpy
import sys
import warnings
import zipfile
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SECONDS, BYTES = 30, 3 << 30
# Cells and extent are fixed, since a damaged scale may rightly ask for a grid that takes minutes.
GRID = {"cell_size": 2, "extent": (512_000, 5_403_000, 512_040, 5_403_030), "output": "out.tif", "threads": 1}
EDGES = [
    b"\0",
    b"\xff",
    b"\x7f",
    b"\x80",
    b"\0" * 4,
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    b"\xff" * 8,
    b"\0\0\0\0\0\0\xf0\x7f",
]
WORDS = [
    word.encode()
    for word in ('"', '""', "\n", "\r", ",", ";", " ", "\t", "-", "e999", "nan", "#", "\0", "9" * 30, "\ufeff")
]
FILTERS = ["Class[2 ground] and not Withheld", "Region[0 0 1e7 1e7]", "Generic[pow(z, 2) > 4 ? 1 : 0] or Echo[last, 2]"]
FILTER_WORDS = [*"()[],?:^%-.e", "1e999", "not ", " or ", "n[0].x", "Dist2D(", "Region[", "min(", "é", "\\", "\0"]


def damaged(content, dice, words):
    content = bytearray(content)
    for _ in range(dice.choice([1, 1, 2, 4, 12])):
        # Headers and tables lie at the ends.
        place = dice.choice([dice.randrange(400), dice.randrange(len(content) + 1), len(content) - dice.randrange(60)])
        place, word, kind = max(place, 0) % (len(content) + 1), dice.choice([*words, dice.randbytes(1)]), dice.random()
        if kind < 0.7:
            content[place : place + len(word)] = word
        elif kind < 0.85:
            content[place:place] = word
        else:
            del content[place : place + dice.choice([1, 9, 10**6])]
    return bytes(content)


def originals(kind):
    import numpy as np
    from support import ground_of, hilly_las

    if kind == "las":
        forms = (("1.2", 1, "las"), ("1.2", 3, "laz"), ("1.4", 6, "las"), ("1.4", 7, "laz"))
        return [
            hilly_las(f"{number}.{ending}", 300, version=version, point_format=number, own=np.ones(300))
            for version, number, ending in forms
        ]
    if kind == "demz":
        return sorted(map(str, ROOT.glob("test/**/*.demz")))
    points = ground_of(hilly_las(count=60))
    if kind == "scans":
        import scan_files

        return [
            *(scan_files.write_ply(f"{form}.ply", points, form, faces_first=True) for form in scan_files.PLY_FORMATS),
            scan_files.write_obj("a.obj", points),
            scan_files.write_ptx("a.ptx", points, points),
            scan_files.write_e57("a.e57", points),
        ]
    np.savetxt("a.xyz", points, "%.3f")
    np.savetxt("b.csv", points, '%.3f;%.3f;%.3f;"a\nb"', header="E;N;H;Note", comments="")
    Path("c.xyz.gz").write_bytes(gzip.compress(Path("a.xyz").read_bytes()))
    with zipfile.ZipFile("d.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("a.xyz")
    return ["a.xyz", "b.csv"] * 2 + ["c.xyz.gz", "d.zip"]


def run_one(kind, paths, dice):
    import demsmith

    if kind == "filter":
        text = damaged(dice.choice(FILTERS).encode(), dice, [word.encode() for word in FILTER_WORDS])
        Path("damaged.txt").write_bytes(text)
        demsmith.run(demsmith.IdwJob(input=paths[0], filter=text.decode(errors="replace"), **GRID))
        return
    original = Path(dice.choice(paths))
    path = Path("damaged" + "".join(original.suffixes))
    words = {"text": WORDS, "scans": WORDS + EDGES}.get(kind, EDGES)
    path.write_bytes(damaged(original.read_bytes(), dice, words))
    if path.suffix == ".e57" and dice.random() < 0.9:  # or few would get past the checksums
        from scan_files import with_checksums

        content = path.read_bytes()
        path.write_bytes(with_checksums(b"".join(content[at : at + 1020] for at in range(0, len(content), 1024))))
    if kind == "demz":
        demsmith.run(demsmith.DecompressJob(input=path, output="out.tif", threads=1))
    else:
        demsmith.run(demsmith.IdwJob(input=path, **GRID))


def main(kind, rounds, seed="0"):
    runpy.run_path(str(ROOT / "engine" / "worker_entry.py"))["load_package"]()
    import demsmith
    from demsmith.engine.runtime.environment import activate_packages

    activate_packages()
    demsmith.Feedback.warn = demsmith.Feedback.info
    paths, endings = originals("las" if kind == "filter" else kind), Counter()
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    for number in range(int(rounds)):
        # The first rounds may have kernels to compile.
        faulthandler.dump_traceback_later(SECONDS * (1 if endings["result"] > 10 else 8), exit=True)
        try:
            run_one(kind, paths, random.Random(f"{seed} {number}"))
            endings["result"] += 1
        except demsmith.DemsmithError as error:
            if isinstance(error.__cause__, MemoryError):
                raise
            endings["error"] += 1
    print(json.dumps(endings))


if __name__ == "__main__":
    main(*sys.argv[1:])
