"""Runs the suites in benchmarks/suites and prints their tables as Markdown."""

import argparse
import importlib
import os
import pkgutil
import runpy
from pathlib import Path

HERE = Path(__file__).resolve().parent


def main() -> None:
    runpy.run_path(str(HERE.parent / "engine" / "worker_entry.py"))["load_package"]()
    from demsmith.benchmarks.bench import Bench, machine
    from demsmith.engine.runtime.environment import home, kernel_cache_folder
    from demsmith.kernels.compiler import jit

    suites = [module.name for module in pkgutil.iter_modules([str(HERE / "suites")])]
    parser = argparse.ArgumentParser(prog="benchmarks/run")
    parser.add_argument("suite", nargs="*", help=f"any of {', '.join(suites)}; all by default")
    parser.add_argument("--runs", type=int, default=3, help="runs of each row, of which the median counts")
    parser.add_argument("--no-peers", action="store_true", help="time DEMsmith alone")
    parser.add_argument("--folder", type=Path, default=home() / "benchmarks", help="where inputs are kept")
    options = parser.parse_args()
    if unknown := set(options.suite) - set(suites):
        parser.error(f"there is no suite {', '.join(unknown)}; choose from {', '.join(suites)}")
    real_data = os.environ.get("DEMSMITH_TEST_DATA")
    bench = Bench(
        options.folder.resolve(),
        Path(real_data).resolve() if real_data else None,
        options.runs,
        not options.no_peers,
    )
    bench.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(bench.folder)
    os.environ["DEMSMITH_KEPT_GROUND_MB"] = "0"  # nothing is kept from run to run but compiled kernels
    print(machine())
    with jit.session(kernel_cache_folder, lambda: None):
        for name in options.suite or suites:
            importlib.import_module(f"demsmith.benchmarks.suites.{name}").run(bench)


if __name__ == "__main__":
    main()
