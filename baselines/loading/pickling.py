"""Pickling an object together with the user's code that it runs, and that code's variables."""

import functools
import io
import threading
from contextlib import ExitStack
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from baselines.loading.user_modules import is_users_module, users_modules

_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_CACHED_FUNCTION = type(functools.cache(len))
_NOT_COPIED = ("__builtins__", "__loader__", "__spec__")


def frozen(given: object) -> bytes:
    """Each `pickle.loads` of the result is a copy that shares no state with any other."""
    with ExitStack() as afterwards:
        for name, module in users_modules().items():
            if name == module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                afterwards.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file := io.BytesIO()).dump(given)
    return file.getvalue()


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> Any:
        return self._reduced


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._modules: dict[int, _Call] = {}

    def reducer_override(self, given: Any) -> Any:
        kind = type(given)
        if kind in _LOCKS:
            return _LOCKS[kind], ()
        if kind is _CACHED_FUNCTION and given.__module__ in ("__main__", *users_modules()):
            return _cached, (given.__wrapped__, given.cache_parameters())
        if kind is ModuleType and is_users_module(given):
            variables = {key: each for key, each in vars(given).items() if key not in _NOT_COPIED}
            return _itself, (self._module_of(vars(given)),), variables, None, None, _fill
        if kind is FunctionType and id(given.__globals__) not in self.globals_ref:
            # cloudpickle would give a module and its functions separate copies of its variables.
            self.globals_ref[id(given.__globals__)] = _Call(
                vars, self._module_of(given.__globals__)
            )
        reduced = super().reducer_override(given)
        if issubclass(kind, type) and reduced is not NotImplemented and len(reduced) > 2:
            # With its tracking id, a class would unpickle as the original, and be overwritten.
            make, (*definition, _, extra), *rest = reduced
            return make, (*definition, None, extra), *rest
        return reduced

    def _module_of(self, variables: dict[str, Any]) -> _Call:
        names = {key: variables.get(key) for key in ("__name__", "__package__", "__file__")}
        return self._modules.setdefault(id(variables), _Call(_new_module, names))


def _new_module(names: dict[str, Any]) -> ModuleType:
    module = ModuleType(str(names["__name__"]))
    _fill(module, names)
    return module


def _fill(module: ModuleType, variables: dict[str, Any]) -> None:
    vars(module).update(variables)


def _itself(module: ModuleType) -> ModuleType:
    return module


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
