"""Outputs are written in a hidden folder beside their destination, and renamed once the job has succeeded."""

from __future__ import annotations

import contextlib
import gc
import os
import shutil
import tempfile
import traceback
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from .errors import DemsmithError, present
from .feedback import Feedback
from .publishing import SIDECAR_ENDINGS, SIDECARS_OF_FORMAT, is_locked, publish, publish_aside
from .redaction import without_keys
from .referenced_files import referenced_files

# These replace a file's own ending, so that tile.xyz and tile.asc have the same one.
_SHARED_SIDECAR_ENDINGS = (".prj", ".hdr", ".tfw", ".wld", ".stx", ".sgrd", ".dbf", ".shx", ".cpg", ".lax")


def says_the_same(one: Path, other: Path) -> bool:
    """Byte for byte, or as two spellings of a coordinate system."""
    if one.read_bytes() == other.read_bytes():
        return True
    if one.suffix.lower() != ".prj":
        return False
    from osgeo import osr

    from .gdal_errors import quietly

    with quietly():
        references = [osr.SpatialReference(path.read_text("utf-8-sig", "replace")) for path in (one, other)]
        plain = [osr.SpatialReference(each.ExportToWkt(["FORMAT=WKT1_ESRI"])) for each in references]
        return bool(plain[0].IsSame(plain[1]))
    return False


def _serves_another(sidecar_ending: str, target: Path) -> bool:
    """Whether there is a file of the target's name in another format that has such a sidecar."""
    formats = (ending for ending, sidecars in SIDECARS_OF_FORMAT.items() if sidecar_ending in sidecars)
    others = (target.with_suffix(form) for ending in formats for form in (ending, ending.upper()))
    return any(other.is_file() and not other.samefile(target) for other in others)


class Staging:
    """A context that publishes its files on success and removes them on any failure.

    `cogs` are the destinations that are to be cloud-optimised GeoTIFFs. What is entered in `until_the_end`, such as a
    lock, is held until the files are published.
    """

    def __init__(self, feedback: Feedback, inputs: Iterable[str], cogs: Iterable[str] = ()) -> None:
        self.cogs = frozenset(cogs)
        self._feedback = feedback
        self._inputs = list(inputs)
        self._folders: dict[Path, Path] = {}
        self._scratch: Path | None = None
        self._claimed: dict[Path, str] = {}
        self._aliases: dict[str, str] = {}
        self.until_the_end = contextlib.ExitStack()

    def __getstate__(self) -> dict[str, object]:
        """A cluster's worker shares the scratch folder, and nothing else."""
        return {**vars(self), "_feedback": Feedback(), "_inputs": [], "_files_read": [], "until_the_end": None}

    def alias(self, scratch: str, name: str) -> None:
        """Have messages call a working file or folder by the name of the input that it stands for."""
        self._aliases[scratch] = name

    def shown(self, text: str) -> str:
        for scratch, name in self._aliases.items():
            text = text.replace(scratch, name)
        return without_keys(text)

    @cached_property
    def _files_read(self) -> list[str]:
        return referenced_files(self._inputs)

    def warn(self, text: str) -> None:
        self._feedback.warn(self.shown(text))

    def path_for(self, destination: str, parameter: str) -> str:
        """Where to write the file meant for `destination`. Sidecars written beside it move with it.

        Call this before the real work, so that an unwritable output is reported at once.
        """
        target = Path(os.path.realpath(destination))
        problem = self._objection(target)
        if problem:
            raise DemsmithError(f"{parameter} cannot be written to {destination}: {problem}")
        folder = self._announce_folder(target.parent)
        try:
            folder.mkdir()
            self._folders[folder] = target
            (folder / target.name).touch()
            (folder / target.name).unlink()
        except OSError as error:
            raise DemsmithError(
                f"{parameter} cannot be written to {destination}: {error.strerror}. "
                "Choose a folder and a name that you may write to."
            ) from error
        self._claimed[target] = parameter
        return str(folder / target.name)

    def scratch_path(self, name: str, output: str = "") -> str:
        """A place for a working file, gone when the job ends.

        It is beside the first output that was claimed, or else this one, since the system's temporary folder may be
        small or held in memory.
        """
        if self._scratch is None:
            beside = Path(os.path.realpath(output)).parent
            usable = output and beside.is_dir() and os.access(beside, os.W_OK)
            parent = next(
                (folder.parent for folder in self._folders), beside if usable else Path(tempfile.gettempdir())
            )
            self.keep_scratch_in(parent)
        return os.path.join(present(self._scratch), f"{os.urandom(6).hex()}-{name}")

    def keep_scratch_in(self, parent: Path) -> None:
        self._scratch = self._announce_folder(parent)
        self._scratch.mkdir()

    @property
    def hidden_folders(self) -> list[Path]:
        """Those beside the outputs that were claimed."""
        return list(self._folders)

    def reads(self, path: Path) -> bool:
        """Whether the file is one that the job reads."""
        facts = path.stat()
        return (facts.st_dev, facts.st_ino) in self._identities_read

    @cached_property
    def _identities_read(self) -> set[tuple[int, int]]:
        return {(facts.st_dev, facts.st_ino) for facts in map(os.stat, self._files_read)}

    def _announce_folder(self, parent: Path) -> Path:
        folder = parent / f".demsmith-{os.urandom(6).hex()}.partial"
        self._feedback.scratch(str(folder))
        return folder

    def _objection(self, target: Path) -> str | None:
        if target in self._claimed:
            return f"{self._claimed[target]} goes there too. Give each output its own name."
        if not os.path.isdir(target.parent):
            return f"the folder {target.parent} does not exist. Create it, or choose another."
        if not os.path.exists(target):
            return None
        if not target.is_file():
            return "that is a folder or a device. Give a file name."
        if any(os.path.exists(path) and target.samefile(path) for path in self._inputs):
            return "that file is an input, and inputs are never overwritten. Choose another name."
        if self.reads(target):
            return "an input reads its data from that file, and inputs are never overwritten. Choose another name."
        if self._is_inputs_sidecar(target):
            return "that file belongs to an input, and inputs are never overwritten. Choose another name."
        if not os.access(target, os.W_OK):
            return "that file is read-only. Choose another name, or allow writing to it."
        for path in (Path(f"{target}{ending}") for ending in ("", *SIDECAR_ENDINGS)):
            if is_locked(path):
                return f"{path.name} is open in another program or layer. Close it there, or choose another name."
        return None

    def _is_inputs_sidecar(self, path: Path) -> bool:
        if path.suffix.lower() not in _SHARED_SIDECAR_ENDINGS or not path.exists():
            return False
        names = (Path(os.path.realpath(given.removesuffix(".gz"))) for given in [*self._inputs, *self._files_read])
        return any(name.with_suffix(path.suffix) == path for name in names if name.name)

    def _spare_inputs_sidecars(self, folder: Path, target: Path) -> None:
        """Where an output would share one with an input, it does so only if the input's serves both."""
        for written in list(folder.iterdir()):
            existing = target.with_name(written.name)
            if existing == target or not self._is_inputs_sidecar(existing):
                continue
            if not says_the_same(existing, written):
                raise DemsmithError(
                    f"{self._claimed[target]} {target} would replace {existing}, which belongs to an input and says "
                    "something else. Give the output another name or folder."
                )
            written.unlink()

    def _stale_sidecars(self, folder: Path, target: Path) -> Iterator[Path]:
        """Those of an earlier output, which would misdescribe the new one."""
        for path in (Path(f"{target}{ending}") for ending in SIDECAR_ENDINGS):
            if path.is_file() and not self.reads(path):
                yield path
        for ending in SIDECARS_OF_FORMAT.get(target.suffix.lower(), ()):
            forms = (target.with_suffix(form) for form in (ending, ending.upper()))
            sidecar = next(filter(Path.is_file, forms), None)
            if sidecar is None or (folder / f"{target.stem}{ending}").exists():
                continue
            if target.exists() and not (self._is_inputs_sidecar(sidecar) or _serves_another(ending, target)):
                yield sidecar
            elif ending == ".prj":
                self.warn(
                    f"{self._claimed[target]} {target} is written without a .prj file, but programs will take its CRS "
                    f"from {sidecar}, which is not its own and is kept. Give the output another name, or a CRS."
                )

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, failure: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        if isinstance(error, DemsmithError):
            error.args = (self.shown(str(error)),)
        try:
            if failure is None:
                stale = [path for place in self._folders.items() for path in self._stale_sidecars(*place)]
                for folder, target in self._folders.items():
                    self._spare_inputs_sidecars(folder, target)
                self._publish(stale)
        finally:
            with self.until_the_end:
                self._remove_folders(error)

    def _remove_folders(self, error: BaseException | None) -> None:
        for folder in [*self._folders, *([self._scratch] if self._scratch else [])]:
            shutil.rmtree(folder, ignore_errors=True)
            if folder.exists():
                # Windows cannot delete an open file, and the frames of a job that failed hold theirs open.
                while error:
                    traceback.clear_frames(error.__traceback__)
                    error = error.__context__
                gc.collect()
                shutil.rmtree(folder, ignore_errors=True)

    def _publish(self, stale: list[Path]) -> None:
        try:
            publish(self._folders, stale)
        except OSError as error:
            place = next((name for name in (error.filename2, error.filename) if ".demsmith-" not in str(name)), "")
            kept = ", ".join(map(str, publish_aside(self._folders)))
            raise DemsmithError(
                f"{place or 'An output'} cannot be replaced: {error.strerror}. Another program may have it open. The "
                f"earlier files are unchanged, and the finished results are kept as {kept}."
            ) from error
