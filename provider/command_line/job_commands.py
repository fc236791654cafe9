"""A job as a subcommand, made from its declaration: the field `cell_size` is the option --cell-size."""

from __future__ import annotations

import argparse
import difflib
import glob
import io
import json
import math
import os
import re
import signal
import sys
import textwrap
from typing import Any, NoReturn

from ...engine.jobs.base import Job
from ...engine.jobs.description import JobField, fields_of_job, notes_on, summary_of
from ...engine.jobs.selfcheck import SelfCheckJob
from ...engine.runtime.environment import SELF_CHECK, plugin_version
from ...engine.runtime.errors import Cancelled, DemsmithError, cancelled_in_words
from ...engine.runtime.parameter_names import Renamed, Renaming
from ..launcher import launcher
from .option_groups import GROUPS, as_in_the_dialog
from .terminal import Terminal

FAILED, CANCELLED = 1, 130
_GENERAL = "general"
EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 wrong usage, 130 cancelled."


def allow_any_character() -> None:
    """A Windows pipe has no β."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _option(field: JobField) -> str:
    return "--" + field.name.replace("_", "-")


def _main_input(job_type: type[Job]) -> JobField | None:
    """The one that needs no option before it."""
    fields = {field.name: field for field in fields_of_job(job_type)}
    return fields["dem"] if "dem" in fields and fields["dem"].default == "" else fields.get("input")


def _as_help(text: str) -> str:
    return re.sub(r"\bNone\b", "the default", text).replace("`", "").replace("%", "%%")


def _form_of(field: JobField) -> dict[str, Any]:
    """argparse's settings for the field's type."""
    kind = field.annotation.removesuffix(" | None")
    if field.choices:
        return {"choices": field.choices}
    if kind == "bool":
        return {"action": argparse.BooleanOptionalAction}
    if kind in ("int", "float"):
        return {"type": int if kind == "int" else float, "metavar": "N"}
    if field.name == "extent":
        return {"type": float, "nargs": 4, "metavar": ("WEST", "SOUTH", "EAST", "NORTH")}
    if field.name in ("input", "reference_points", "as_cog") and kind.startswith("tuple"):
        return {"nargs": "+", "action": "extend", "metavar": "PATH"}
    return {"metavar": "PATH" if field.is_path else "TEXT"}


def add_command(commands: Any, job_type: type[Job]) -> None:
    description = textwrap.fill(f"{summary_of(job_type)} {notes_on(job_type)}".replace("`", ""), 78)
    parser = commands.add_parser(
        job_type.NAME,
        help=summary_of(job_type),
        description=f"{description}\n\nexample:\n  demsmith {job_type.NAME} {job_type.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        epilog=EXIT_CODES,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    main, required = _main_input(job_type), []
    groups = {title: parser.add_argument_group(title) for title in (*GROUPS, _GENERAL)}
    if main:
        groups[GROUPS[0]].add_argument("paths", nargs="*", metavar=main.name.upper(), help=_as_help(main.meaning))
    for title, field in as_in_the_dialog(job_type):
        default = "" if field.default in (None, "", (), False) else f" Default: {field.default}."
        meaning = argparse.SUPPRESS if field == main else _as_help(field.meaning + default)
        short = ["-o"] if field.name == "output" else []
        groups[title].add_argument(*short, _option(field), help=meaning, **_form_of(field))
        if field.default == "" and field != main and (job_type.NEEDS_OUTPUT or field.name != "output"):
            required.append(f"{(short or [_option(field)])[0]} PATH")
    general = groups[_GENERAL]
    general.add_argument("-h", "--help", action="help", help="show this help.")
    general.add_argument("--json", action="store_true", default=False, help="print the results as one JSON object.")
    general.add_argument("-q", "--quiet", action="store_true", default=False, help="say only warnings and errors.")
    general.add_argument("--version", action="version", version=f"demsmith {plugin_version()}")
    parser.usage = " ".join([parser.prog, *([main.name.upper()] if main else []), *required, "[options]"])
    parser.set_defaults(job_type=job_type, parser=parser)


def _expanded(paths: list[str]) -> list[str]:
    """Windows shells leave *.laz to the program."""
    return [found for path in paths for found in ([] if os.path.exists(path) else sorted(glob.glob(path))) or [path]]


def _fields(options: argparse.Namespace, others: list[str]) -> dict[str, Any]:
    """`others` are the words that argparse has left: inputs that follow an option, or mistakes."""
    declared, main = fields_of_job(options.job_type), _main_input(options.job_type)
    for word in (word for word in others if word.startswith("-")):
        nearest = difflib.get_close_matches(word.partition("=")[0].lower(), list(map(_option, declared)), 1, 0.0)[0]
        options.parser.error(f"there is no option {word}. The nearest is {nearest}.")
    fields = {field.name: getattr(options, field.name) for field in declared if hasattr(options, field.name)}
    paths = [*getattr(options, "paths", ()), *others]
    if main and main.annotation.startswith("tuple"):
        fields[main.name] = [*paths, *fields.get(main.name, ())]
    elif main and len(paths) == 1 and main.name not in fields:
        fields[main.name] = paths[0]
    elif paths:
        options.parser.error(f"{paths[-1]} is one input too many. Put its option before it.")
    for name in ("input", "reference_points"):
        if isinstance(fields.get(name), list):
            fields[name] = _expanded(fields[name])
    return fields


def _renaming(job_type: type[Job], fields: dict[str, Any]) -> Renaming:
    names = {field.name.upper(): _option(field) for field in fields_of_job(job_type) if field != _main_input(job_type)}
    values = (item for value in fields.values() for item in (value if isinstance(value, list) else [value]))
    return Renaming(names, " ", (value for value in values if isinstance(value, str)))


def run_command(options: argparse.Namespace, others: list[str]) -> None:
    fields, terminal = _fields(options, others), Terminal(options.quiet)
    renaming = _renaming(options.job_type, fields)

    def fail(text: str, status: int) -> NoReturn:
        text = renaming(text).replace(SELF_CHECK, "Run demsmith selfcheck for more.")
        terminal.say(f"demsmith: {text}")
        if options.json:
            print(json.dumps({"error": text, "warnings": terminal.warnings}))
        sys.exit(status)

    try:
        job = options.job_type(**fields)
    except DemsmithError as error:
        fail(str(error), 2)
    earlier = {number: signal.signal(number, terminal.cancel) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        results = launcher.launch(job, Renamed(terminal, renaming))
    except DemsmithError as error:
        fail(str(error), FAILED)
    except Cancelled:
        fail(cancelled_in_words(bool(fields.get("tile_folder"))), CANCELLED)
    finally:
        launcher.dismiss()
        terminal.clear()
        for number, handler in earlier.items():
            signal.signal(number, handler)
    _print_results(results, terminal.warnings, options.json)
    if isinstance(job, SelfCheckJob) and not results["OK"]:
        sys.exit(FAILED)


def _print_results(results: dict[str, Any], warnings: list[str], as_json: bool) -> None:
    known = {
        name: value
        for name, value in results.items()
        if value is not None and not (isinstance(value, float) and not math.isfinite(value))
    }
    if as_json:
        print(json.dumps({"results": known, "warnings": warnings}, indent=2))
        return
    for name, value in known.items():
        print(f"{name}: {value:.10g}" if isinstance(value, float) else f"{name}: {value}")
