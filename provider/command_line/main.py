"""The `demsmith` command: a subcommand for each job, and `install` and `zip` for the plugin. It needs no QGIS."""

from __future__ import annotations

import argparse
import configparser
import sys
from collections.abc import Sequence
from pathlib import Path

from ...engine.jobs import job_types
from ...engine.runtime.environment import plugin_version
from ...engine.runtime.errors import DemsmithError
from ..installation import plugin_files
from . import job_commands


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="demsmith",
        description="Elevation models from airborne LiDAR. To start: demsmith autodem tiles/ -o dem.tif",
        epilog=job_commands.EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"demsmith {plugin_version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for job_type in sorted(job_types(), key=lambda job_type: job_type.NAME != "autodem"):
        job_commands.add_command(commands, job_type)
    install = commands.add_parser("install", help="Installs and enables the plugin in QGIS, which must be closed.")
    install.add_argument("--profile", help="a profile's name or folder; QGIS's default one if not given")
    install.add_argument("--qgis", type=int, choices=(3, 4), default=3, help="QGIS's major version")
    install.add_argument("--no-packages", action="store_true", help="leave numba, laspy and lazrs for QGIS to offer")
    install.add_argument("--wheels", type=Path, help="a folder to take the packages from, in place of PyPI")
    package = commands.add_parser("zip", help="Writes the plugin as a ZIP for QGIS's plugin manager or repository.")
    package.add_argument("path", nargs="?", type=Path, default=Path("demsmith.zip"))
    package.add_argument("--email", help="the maintainer's address")
    package.add_argument("--repository", help="the web address of the source")
    return parser


def _install(options: argparse.Namespace) -> None:
    profile = plugin_files.profile_folder(options.profile, options.qgis)
    plugin_files.install_plugin(profile, options.qgis)
    print(f"DEMsmith is installed and enabled in {profile}")
    if not options.no_packages:
        plugin_files.prepare_for_qgis(profile / "python" / "plugins" / "demsmith", options.wheels)


def main(arguments: Sequence[str] | None = None) -> None:
    job_commands.allow_any_character()
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if options.command not in ("zip", "install"):
        job_commands.run_command(options, others)
        return
    options = parser.parse_args(arguments)
    try:
        if options.command == "zip":
            plugin_files.write_zip(options.path, options.email, options.repository)
            print(options.path)
        else:
            _install(options)
    except (DemsmithError, OSError, configparser.Error) as error:
        sys.exit(f"demsmith: {error}")
