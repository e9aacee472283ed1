"""Running a user's modules anew from their source, apart from any copies imported before."""

import ast
import importlib
import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from uas_env.errors import OUR_PACKAGES, is_users_file

_ONE_THREAD_AT_A_TIME = threading.RLock()
_SCRIPTS = ("__main__", "__mp_main__")


class Source(NamedTuple):
    file: str
    text: bytes


@dataclass
class Modules:
    """A user's own modules: the named one's package, and whatever is not installed.

    It is a finder for Python's imports while `afresh` or `searched` lasts.

    Attributes:
        folder: where they are looked for first.
        named: the module that the policy is in, if it was given by name.
        sources: by module. Each file is read once, so a later edit changes nothing.
    """

    folder: str
    named: str = ""
    sources: dict[str, Source] = field(default_factory=dict)

    @classmethod
    def of_module(cls, name: str) -> "Modules":
        folder = Path.cwd()
        file = folder / f"{name}.py"
        return cls.of_file(file) if _is_taken(name) and file.is_file() else cls(str(folder), name)

    @classmethod
    def of_file(cls, file: Path) -> "Modules":
        """A file in a package is imported as part of it, so that relative imports work."""
        source = Source(str(file), file.read_bytes())
        folder, parts = file.parent, [] if file.stem == "__init__" else [file.stem]
        while (folder / "__init__.py").is_file() and folder.name.isidentifier():
            folder, parts = folder.parent, [folder.name, *parts]
        name = ".".join(parts)
        if not parts or "." in file.stem or _is_taken(name):
            name = f"users_{file.stem.replace('.', '_')}"
        return cls(str(folder), name, {name: source})

    @contextmanager
    def afresh(self) -> Iterator[None]:
        """Within the block each module is run again when imported. Then the earlier ones return."""
        with _ONE_THREAD_AT_A_TIME:
            path, earlier = sys.path.copy(), self._take_out()
            try:
                with self.searched():
                    yield
            finally:
                self._take_out()
                sys.modules.update(earlier)
                sys.path[:] = path

    @contextmanager
    def searched(self) -> Iterator[None]:
        """Within the block imports look here first. What is imported stays, as it usually does."""
        folders = [self.folder]
        if source := self.sources.get(self.named):  # As a script would, it finds its neighbours.
            folders.append(str(Path(source.file).parent))
        sys.path += [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)

    def clash(self) -> bool:
        """Whether one of them has the name of our package, or of another module that is in use."""
        if any(self._in_folder(name) for name in OUR_PACKAGES):
            return True
        package = self.named.partition(".")[0]
        spec, source = self._in_folder(package), self.sources.get(package)
        file = source.file if source else spec and spec.origin
        return bool(file) and package in sys.modules and _file_of(sys.modules[package]) != file

    def has_file(self) -> bool:
        """False for `__main__`, and for a module that was made in memory."""
        module = sys.modules.get(self.named)
        if module is None or self.named in self.sources or self._in_folder(self.named):
            return self.named not in _SCRIPTS
        return self.named not in _SCRIPTS and bool(_file_of(module))

    def read_late_imports(self) -> None:
        """Add the modules that are imported only within functions, without running them."""
        seen: set[str] = set()
        with self.afresh():
            while unseen := self.sources.keys() - seen:
                seen |= unseen
                for name in {each for at in unseen for each in _imports(at, self.sources[at])}:
                    self._read(name)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            spec = self._search(name, path)
            if spec is None or not self._owns(name, spec.origin or ""):
                return spec if path is None and self._in_folder(name) else None
            file = str(spec.origin)
            self.sources[name] = Source(file, Path(file).read_bytes())
        source = self.sources[name]
        return importlib.util.spec_from_file_location(
            name, source.file, loader=_Loader(name, source)
        )

    def _search(self, name: str, path: Any) -> ModuleSpec | None:
        if path is None and (spec := self._in_folder(name)):
            return spec
        others = (each for each in sys.meta_path if not isinstance(each, Modules))
        return next(filter(None, (each.find_spec(name, path) for each in others)), None)

    def _in_folder(self, name: str) -> ModuleSpec | None:
        if "." in name or name == "uas_env" or name in sys.stdlib_module_names:
            return None
        # In a clone of this project, those folders are only other copies of our own packages.
        if name in OUR_PACKAGES and (
            self.named == f"users_{name}" or Path(self.folder, "uas_env", "version.py").is_file()
        ):
            return None
        sys.path_importer_cache.pop(self.folder, None)  # Its list of files may be out of date.
        spec = PathFinder.find_spec(name, [self.folder])
        if spec is None or spec.origin:
            return spec if spec and is_users_file(str(spec.origin)) else None
        # A folder without __init__.py may be one of results that happens to have a package's name.
        file = Path(self.folder, f"{self.named.replace('.', '/')}.py")
        if self.named.startswith(f"{name}.") and file.is_file():
            spec.submodule_search_locations = [str(Path(self.folder, name))]
            return spec
        return None

    def _owns(self, name: str, file: str) -> bool:
        package = name.partition(".")[0]
        if not file.endswith(".py") or package in _SCRIPTS:
            return False
        is_named = package == self.named.partition(".")[0]
        if is_named and package not in OUR_PACKAGES and package not in sys.stdlib_module_names:
            return True
        return is_users_file(file)

    def _take_out(self) -> dict[str, ModuleType]:
        named = self.named.partition(".")[0]
        read = [name for name, source in self.sources.items() if is_users_file(source.file)]
        packages = {name.partition(".")[0] for name in (*users_modules(), *read)}
        packages |= {name for name in (*OUR_PACKAGES, named) if name and self._in_folder(name)}
        if self._owns(named, _file_of(sys.modules.get(named))):
            packages.add(named)
        return {
            name: sys.modules.pop(name)
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in packages and not _is_compiled(module)
        }

    def _read(self, name: str) -> None:
        parts = name.split(".")
        path: list[str] | None = None
        for count in range(1, len(parts) + 1):
            step = ".".join(parts[:count])
            if step in sys.modules:  # The user's own are not there now.
                return
            try:
                spec = self.find_spec(step, path) or self._search(step, path)
            except KeyError:  # Python finds a folder without __init__.py only by its parent.
                path = [str(Path(each, parts[count - 1])) for each in path or ()]
            else:
                path = list(spec.submodule_search_locations or ()) if spec else []
            if not path or not (step in self.sources or is_users_file(path[0])):
                return


def users_modules() -> dict[str, ModuleType]:
    """Those imported now. A package with compiled parts cannot be run twice, so is a library."""
    found = {
        name: module
        for name, module in list(sys.modules.items())
        if name not in _SCRIPTS and is_users_module(module)
    }
    compiled = {name.partition(".")[0] for name, module in found.items() if _is_compiled(module)}
    return {name: each for name, each in found.items() if name.partition(".")[0] not in compiled}


def is_users_module(module: object) -> bool:
    file = _file_of(module)
    # Some modules that torch makes in memory claim a file, by a bare name.
    return os.path.isabs(file) and is_users_file(file)  # noqa: PTH117


def _file_of(module: object) -> str:
    # Asking for an attribute in the usual way would wake a lazy module.
    if not issubclass(type(module), ModuleType):
        return ""
    file = object.__getattribute__(module, "__dict__").get("__file__")
    return file if isinstance(file, str) else ""


def _is_compiled(module: object) -> bool:
    return _file_of(module).endswith(tuple(EXTENSION_SUFFIXES))


def _is_taken(name: str) -> bool:
    """Whether the policy itself, or a library, may need another module of this name."""
    if name in sys.stdlib_module_names or name in ("uas_env", "baselines"):
        return True
    file = _file_of(sys.modules.get(name))
    return name not in OUR_PACKAGES and bool(file) and not is_users_file(file)


def _imports(module: str, source: Source) -> Iterator[str]:
    package = module if Path(source.file).stem == "__init__" else module.rpartition(".")[0]
    with suppress(SyntaxError):  # It is reported if the module is ever run.
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    written = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(written, package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)


class _Loader(SourceFileLoader):
    """It uses no .pyc file, which passes for current after an edit within the same second."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.file)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self._source)


@lru_cache(maxsize=1024)
def _compiled(source: Source) -> CodeType:
    return compile(source.text, source.file, "exec", dont_inherit=True)
