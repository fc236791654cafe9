"""The script that starts a worker. Its arguments are further folders in which to look for packages."""

import importlib
import importlib.util
import os
import sys


def load_package() -> None:
    """Import the plugin folder as `demsmith`, whatever the folder is called."""
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    spec = importlib.util.spec_from_file_location("demsmith", os.path.join(root, "__init__.py"))
    assert spec is not None and spec.loader is not None
    sys.modules["demsmith"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["demsmith"])


if __name__ == "__main__":
    # Python put this folder on the path, where the engine's modules could hide others of the same name.
    here = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [folder for folder in dict.fromkeys(sys.path + sys.argv[1:]) if os.path.realpath(folder) != here]
    load_package()
    api, jobs, worker = (
        importlib.import_module(f"demsmith.engine.{name}") for name in ("api", "jobs", "runtime.worker")
    )
    worker.main(jobs.job_from_json, api.run)
