"""Putting the plugin into a QGIS profile or a ZIP. It needs no QGIS itself."""

from __future__ import annotations

import configparser
import os
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from ...engine.runtime import compiling, environment
from ...engine.runtime.errors import DemsmithError
from ...engine.runtime.processes import Python
from ...engine.runtime.threads import thread_count
from . import packages

ROOT = Path(__file__).resolve().parents[2]
_PARTS = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "requirements.txt",
    "requirements-dask.txt",
    "algorithms",
    "docs",
    "engine",
    "kernels",
    "provider",
    "resources",
)
_PREPARING = (
    "import runpy, sys; runpy.run_path(sys.argv[1])['load_package']();"
    "from demsmith.provider.installation.plugin_files import prepare; prepare(sys.argv[2])"
)


def plugin_files() -> list[Path]:
    """Relative to the plugin folder."""
    paths = (path for part in _PARTS for path in [ROOT / part, *(ROOT / part).rglob("*")] if path.is_file())
    names = (path.relative_to(ROOT) for path in paths)
    return sorted(name for name in names if not any(part.startswith((".", "__pycache__")) for part in name.parts))


def write_zip(path: Path, email: str | None, repository: str | None) -> None:
    metadata = (ROOT / "metadata.txt").read_text(encoding="utf-8")
    links = {
        "homepage": repository,
        "repository": repository,
        "tracker": repository and f"{repository.rstrip('/')}/issues",
    }
    for key, value in {"email": email, **links}.items():
        if value:
            metadata = re.sub(rf"(?m)^{key}=.*", f"{key}={value}".replace("\\", r"\\"), metadata)
    if "example.org" in metadata:
        print("The contact and links are placeholders. To publish, give --email and --repository.", file=sys.stderr)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    with zipfile.ZipFile(partial, "w") as archive:
        for name in plugin_files():
            entry = zipfile.ZipInfo(f"demsmith/{name.as_posix()}")
            entry.external_attr, entry.compress_type = 0o100644 << 16, zipfile.ZIP_DEFLATED
            archive.writestr(entry, metadata if name == Path("metadata.txt") else (ROOT / name).read_bytes())
    partial.replace(path)


def profile_folder(profile: str | None, qgis: int) -> Path:
    """From a profile's name or folder; None is QGIS's default profile."""
    if profile and Path(profile).name != profile:
        return Path(profile)
    if os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        profiles = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"]) / "profiles"
    else:
        usual = "~/Library/Application Support" if sys.platform == "darwin" else "~/.local/share"
        data = os.environ.get("APPDATA" if os.name == "nt" else "XDG_DATA_HOME") or os.path.expanduser(usual)
        profiles = Path(data) / "QGIS" / f"QGIS{qgis}" / "profiles"
    settings = configparser.RawConfigParser(strict=False)
    settings.read(profiles / "profiles.ini", encoding="utf-8")
    return profiles / (profile or settings.get("core", "defaultProfile", fallback="default"))


def install_plugin(profile: Path, qgis: int) -> None:
    target = profile / "python" / "plugins" / "demsmith"
    if target.is_symlink() or (target / ".git").exists():
        raise DemsmithError(f"{target} is a link or a checkout, so it is not replaced. Move it away first.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as staging:
        for name in plugin_files():
            (Path(staging) / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, Path(staging) / "new" / name)
        if target.exists():
            target.rename(Path(staging) / "old")
        (Path(staging) / "new").rename(target)
    _enable(profile / ("qgis.org" if sys.platform == "darwin" else "QGIS") / f"QGIS{qgis}.ini")


def _enable(settings: Path) -> None:
    """By editing the one line: Qt's settings hold forms that a general parser would not write back as they were."""
    text = settings.read_text("utf-8", "surrogateescape") if settings.exists() else ""
    section = re.search(r"(?ms)^\[PythonPlugins\]\n(.*?)(?=^\[|\Z)", text)
    if section:
        others = re.sub(r"(?m)^demsmith=.*\n?", "", section[1])
        text = f"{text[: section.start(1)]}demsmith=true\n{others}{text[section.end(1) :]}"
    else:
        text += "\n[PythonPlugins]\ndemsmith=true\n"
    settings.parent.mkdir(parents=True, exist_ok=True)
    partial = settings.with_suffix(".partial")
    partial.write_text(text, "utf-8", "surrogateescape")
    partial.replace(settings)


def prepare_for_qgis(plugin: Path, wheels: Path | None) -> None:
    """Have QGIS's own Python install the packages that suit it."""
    probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('qgis') is None)"
    for python in (Python(program) for program in (sys.executable, "/usr/bin/python3") if os.path.exists(program)):
        if python.run(["-c", probe])[0] == 0:
            script = plugin / environment.WORKER.relative_to(ROOT)
            status, said = python.run(["-c", _PREPARING, script, wheels or ""])
            if status:
                raise DemsmithError(said.strip())
            print(said.strip())
            return
    print("QGIS's Python was not found, so QGIS will offer to install the packages that DEMsmith needs.")


def prepare(wheels: str) -> None:
    """In QGIS's Python: install the packages if need be, and leave the kernels compiling."""
    try:
        folder = environment.packages_folder()
        if not environment.private_versions() or packages.are_outdated():
            print(f"Installing Python packages into {folder}")
            if fault := packages.install_packages(Path(wheels) if wheels else None):
                print(f"No worker process can use them. {fault} {environment.SELF_CHECK}")
                return
        print("The kernels are being compiled in the background.")
        compiling.leave_compiling(Python(), environment.WORKER, thread_count(0))
    except (DemsmithError, OSError) as error:
        sys.exit(str(error))
