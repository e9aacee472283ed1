"""Noticing that a user's own `baselines` or `training` hides our package of that name."""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

COMMON_NAMES = ("baselines", "training")
_ROOT = Path(__file__).parents[1]


class NameClashError(ImportError):
    """Python finds someone else's module under the name of a package of ours that is needed."""


def refuse_hidden(packages: Sequence[str] = COMMON_NAMES, path: list[str] | None = None) -> None:
    """Raise if another module would be imported for one of them. That module is not run.

    Args:
        packages: those that are about to be needed.
        path: the `sys.path` of a new process, if the question is not about this one.
    """
    for package in packages:
        file = _file_found(package, path)
        if clash := _clash(package, file):
            raise NameClashError(clash, name=package, path=file)


def clash_behind(error: BaseException) -> str | None:
    """The clash, if the error is that a module which hides a package of ours lacks some name."""
    if isinstance(error, AttributeError) and isinstance(error.obj, ModuleType):
        return _clash(error.obj.__name__, vars(error.obj).get("__file__"))
    if isinstance(error, ImportError) and not isinstance(error, NameClashError):
        return _clash(error.name, error.path)
    return None


def _file_found(package: str, path: list[str] | None) -> str | None:
    if path is None and package in sys.modules:
        return getattr(sys.modules[package], "__file__", None)
    spec = PathFinder.find_spec(package, path) if path else importlib.util.find_spec(package)
    return spec.origin if spec else None


def _clash(package: str | None, file: str | None) -> str | None:
    if package not in COMMON_NAMES or file is None or _is_a_copy(package, Path(file)):
        return None
    return f"{file} hides uas-env's package '{package}'; give yours another name"


def _is_a_copy(package: str, file: Path) -> bool:
    """Judged by its subpackages and not by its place, as a user may work on a copy of ours."""
    parts = (each.parent.name for each in (_ROOT / package).glob("*/__init__.py"))
    return file.stem == "__init__" and all((file.parent / part).is_dir() for part in parts)
