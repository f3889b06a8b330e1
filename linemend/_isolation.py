"""Our top-level packages have common names. A user's own `models.py` must not stand in for one,
nor may the `agents/` that another distribution installs over ours.
"""

import os
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec

_PACKAGES = ("agents", "models", "simfeed", "streams")
_HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_MARKER = b"Private: import from `linemend`."
"""It is in each `__init__.py`, which is the file that another package of the same name overwrites."""


def prefer_own_packages() -> None:
    """For the command, which owns its process: search linemend's folder before any with a clashing name."""
    if damage := _damage():
        print(f"Error: {damage}", file=sys.stderr)
        sys.exit(2)
    sys.path[:] = _ours_first(sys.path)
    # Child processes build their own search path, from these.
    os.environ["PYTHONSAFEPATH"] = "1"
    if inherited := os.environ.get("PYTHONPATH"):
        os.environ["PYTHONPATH"] = os.pathsep.join(_ours_first(inherited.split(os.pathsep)))


def require_own_packages() -> None:
    """For the library, which may not take a name from the program that imports it: say what clashes."""
    if damage := _damage():
        raise ImportError(damage)
    for name in _PACKAGES:
        if (place := _place_of(name)) and not _is_ours(place, name):
            raise ImportError(
                f"{place} hides linemend's own package {name!r}. Rename it or move it into a package of "
                "yours, or use the linemend command, which is not affected."
            )


def _damage() -> str | None:
    for name in _PACKAGES:
        try:
            with open(os.path.join(_HOME, name, "__init__.py"), "rb") as file:
                if _MARKER in file.read():
                    continue
        except FileNotFoundError:
            pass
        return (
            f"{os.path.join(_HOME, name)} is no longer linemend's own package {name!r}: another distribution "
            "has overwritten or removed it. Install linemend in an environment of its own, as pipx does."
        )
    return None


def _ours_first(folders: list[str]) -> list[str]:
    clashing = [folder for folder in folders if _clashes(os.path.abspath(folder))]
    if not clashing:
        return folders
    others = [folder for folder in folders if folder not in clashing]
    return [*others, *([] if _HOME in others else [_HOME]), *clashing]


def _clashes(folder: str) -> bool:
    is_home = os.path.realpath(folder) == os.path.realpath(_HOME)
    return not is_home and any(PathFinder.find_spec(name, [folder]) for name in _PACKAGES)


def _place_of(name: str) -> str | None:
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    if spec is None:
        return None
    return next(iter(spec.submodule_search_locations or ()), spec.origin)


def _is_ours(place: str, name: str) -> bool:
    return os.path.realpath(place) == os.path.realpath(os.path.join(_HOME, name))
