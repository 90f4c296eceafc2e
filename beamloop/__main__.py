"""The entry point of `beamloop` and `python -m beamloop`.

The command's packages have common names, so it first takes the user's own modules off the module path.
Until then it may import only what is built into Python.
"""

import gc
import os
import sys

PACKAGES = ("reconcore", "service", "workers", "migrations")
INSTALLED_IN = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))


def _shadows(folder: str) -> bool:
    """Whether the folder has a module that Python could take for one of ours."""
    endings = (".py", ".pyc", "/__init__.py")
    return any(os.path.exists(f"{folder}/{name}{ending}") for name in PACKAGES for ending in endings)


def _is_the_users(entry: str) -> bool:
    if os.path.isabs(entry) and not os.path.isdir(entry):
        return False
    folder = os.path.realpath(entry)
    return folder != INSTALLED_IN and (os.path.samefile(folder, ".") or _shadows(folder))


def _clean_module_path() -> None:
    """Children are started with `-P` and inherit PYTHONPATH, so this holds for them too."""
    given = os.environ.get("PYTHONPATH", "")
    entries = [os.path.abspath(entry) for entry in given.split(os.pathsep)] if given else []
    if given:
        os.environ["PYTHONPATH"] = os.pathsep.join(entry for entry in entries if not _is_the_users(entry))
    # `python -m` puts the working directory first.
    unwanted = set(filter(_is_the_users, entries if sys.flags.safe_path else [*entries, sys.path[0]]))
    sys.path[:] = [entry for entry in sys.path if entry not in unwanted]


def main() -> None:
    _clean_module_path()
    # At the default of 700 or 2,000, a fifth of the start-up goes on collecting garbage during imports.
    gc.set_threshold(20_000)
    from service.cli.main import main as run

    run()


if __name__ == "__main__":
    main()
