"""The script that starts a worker. Its arguments are further folders in which to look for packages.

After `--compile GROUP` it only compiles kernels, and after `--compile-alone GROUP` it goes on when its parent ends.
After `--decode FILE` it prefetches points for another worker. After `--prove FOLDER` it tries the packages there.
"""

import importlib
import importlib.util
import os
import sys
from types import ModuleType


def load_package() -> None:
    """Import the plugin folder as `demsmith`, whatever the folder is called."""
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    spec = importlib.util.spec_from_file_location("demsmith", os.path.join(root, "__init__.py"))
    if spec is None or spec.loader is None:
        raise ImportError(f"{root} is no package")
    sys.modules["demsmith"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["demsmith"])


def main(arguments: list[str]) -> None:
    option, subject = arguments[:2] if arguments and arguments[0].startswith("--") else ("", "")
    folders = arguments[2:] if option else arguments
    # Python put this folder on the path, where the engine's modules could hide others of the same name.
    here = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [folder for folder in dict.fromkeys(sys.path + folders) if os.path.realpath(folder) != here]
    load_package()

    def engine(name: str) -> ModuleType:
        return importlib.import_module(f"demsmith.engine.{name}")

    engine("runtime.worker").set_up()
    if option == "--decode":
        engine("io.las.prefetch_helper").decode_ahead(subject)
    elif option == "--prove":
        engine("runtime.worker").prove(subject)
    elif option:
        engine("runtime.worker").compile_kernels(subject, with_parent=option == "--compile")
    else:
        engine("runtime.worker").main(engine("jobs").job_from_json, engine("api").run)


if __name__ == "__main__":
    main(sys.argv[1:])
