"""Asks the package index for the wheels of every supported build, and installs nothing."""

from __future__ import annotations

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path


def main() -> None:
    runpy.run_path(str(Path(__file__).resolve().parent.parent / "engine" / "worker_entry.py"))["load_package"]()
    from demsmith.engine.runtime import requirements as known

    linux = ["manylinux2014_{}", "manylinux_2_27_{}", "manylinux_2_28_{}"]
    systems = [
        (known.WINDOWS, (), ["win_amd64"], range(9, 15)),
        (known.APPLE_MAC, (12,), ["macosx_12_0_arm64"], range(9, 15)),
        (known.APPLE_MAC, (11,), ["macosx_11_0_arm64"], range(9, 13)),
        (known.INTEL_MAC, (10, 15), ["macosx_10_15_x86_64"], range(9, 14)),
        (known.LINUX, (), [tag.format("x86_64") for tag in linux], range(9, 15)),
        (known.LINUX_ARM, (), [tag.format("aarch64") for tag in linux], range(9, 15)),
    ]
    failures = 0
    for system, macos, tags, minors in systems:
        for minor in minors:
            wanted = known.pinned(known.versions_for(known.Build(system, (3, minor), (2, 0), macos), not macos))
            with tempfile.TemporaryDirectory() as folder:
                options = ["--dry-run", "--no-deps", "--only-binary=:all:", f"--target={folder}"]
                build = [f"--python-version=3.{minor}", *(f"--platform={tag}" for tag in tags)]
                done = subprocess.run(
                    [sys.executable, "-m", "pip", "install", *options, *build, *wanted], capture_output=True
                )
            failures += bool(done.returncode)
            print(
                f"{tags[0]}, Python 3.{minor}: {' '.join(wanted)}: {'MISSING' if done.returncode else 'found'}",
                flush=True,
            )
    sys.exit(failures)


if __name__ == "__main__":
    main()
