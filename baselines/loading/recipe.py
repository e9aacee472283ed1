"""A user's policy in a form from which any process can make the same new copy."""

import hashlib
import importlib
import os
import pickle
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any, TypeGuard

from baselines.loading.data_files import hash_of
from baselines.loading.pickling import frozen
from baselines.loading.user_modules import Modules
from uas_env import InputError


def names_an_import(source: object) -> TypeGuard[str]:
    """Whether it is `module:attribute` or `path/to/file.py:attribute`."""
    if not isinstance(source, str) or os.path.lexists(source):
        return False
    where, _, attribute = source.rpartition(":")
    return _is_dotted(attribute) and (where.endswith(".py") or _is_dotted(where))


def _is_dotted(name: str) -> bool:
    return all(part.isidentifier() for part in name.split("."))


@dataclass(frozen=True)
class Recipe:
    """A name to import, or else a pickled object.

    Attributes:
        data: the hashes of the files that it reads, by path. They must not change.
    """

    name: str
    modules: Modules
    pickled: bytes | None = None
    data: dict[str, str] = field(default_factory=dict)

    @classmethod
    def named(cls, name: str) -> "Recipe":
        where = name.rpartition(":")[0]
        file = Path(where).expanduser().resolve()
        # `agents.py` may also be the module `py` of a package.
        is_module = _is_dotted(where) and not file.exists() and file.with_suffix("").is_dir()
        if is_module or not where.endswith(".py"):
            return cls(name, Modules.of_module(where))
        try:
            return cls(name, Modules.of_file(file))
        except OSError as error:
            raise InputError(f"policy '{name}': {where} cannot be read: {error.strerror}") from None

    @classmethod
    def of_object(cls, given: object, name: str) -> "Recipe | None":
        """The object as it is now, or None if it holds something that cannot be copied."""
        try:
            recipe = cls(name, Modules(str(Path.cwd())), frozen(given))
            with recipe.modules.afresh():
                recipe.follow()
        except Exception:  # Pickling runs the object's own code, which may raise anything.
            return None
        return recipe

    def follow(self) -> Any:
        """What the user gave. Within `modules.afresh()`, it is a new copy."""
        for file, expected in self.data.items():
            if Path(file).exists() and hash_of(Path(file)) != expected:
                raise InputError(f"{file} changed during the run; give the policy a copy of it")
        if self.pickled is not None:
            return pickle.loads(self.pickled)
        module = importlib.import_module(self.modules.named)
        return reduce(getattr, self.name.rpartition(":")[2].split("."), module)

    def pinned(self, data: dict[str, str]) -> "Recipe":
        """The recipe, held to all its source as that is now, and to these files."""
        self.modules.read_late_imports()
        return replace(self, data=data)

    def digest(self) -> str | None:
        """A hash of its name, its modules and its data, wherever they lie. An object has none."""
        others = dict(self.modules.sources)
        own = others.pop(self.modules.named, None)
        if own is None:
            return None
        hashes = [hashlib.sha256(others[name].text).hexdigest() for name in sorted(others)]
        rest = "".join([*hashes, *self.data.values()])
        return hashlib.sha256(os.fsencode(self.name) + own.text + rest.encode()).hexdigest()
