"""Sparing Numba work as it compiles hundreds of small functions into a few entry points.

None of this changes what the code does. It leans on Numba's internals, so `make test-lowest`
checks it on the oldest Numba that is allowed.
"""

from typing import Any

import numba
from numba import extending, types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import lower_getattr_generic
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AttributeTemplate


class _Part(JITCodeLibrary):
    """The LLVM code of one inner function, left as it is until an entry point needs it.

    Numba would link in all that it calls, optimise that and make machine code of it; and then do
    so again for each of its callers, all the way up.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _verify_declare_only_symbols(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # It keeps a copy, with the bodies that are dropped here.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class _Whole(JITCodeLibrary):
    """An entry point with all its parts, which LLVM may inline or drop as it sees fit."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: list[Any] = []
        self.enable_object_caching()

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def finalize(self) -> None:
        # A part is linked only if it is called by then, so callers come first.
        for library in reversed(_callees_first(self, {})):
            if library is not self:
                super().add_linking_library(library)
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        for callee in getattr(library, "callees", ()):
            _callees_first(callee, found)
        found[library] = None
    return found


def _compiler_into(library: type) -> type:
    class Into(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = library(self.state.targetctx.codegen(), library.__name__)

    return Into


EntryCompiler, _PartCompiler = _compiler_into(_Whole), _compiler_into(_Part)


class InnerFunction(CPUDispatcher):
    """A function that only compiled code calls."""

    def __init__(self, function: Any, **options: Any) -> None:
        options |= {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_PartCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Or it would be compiled again for each constant that it is given.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Reference(types.Type):
    """A named tuple of arrays, passed as a pointer. By value it is hundreds of arguments."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


def type_of_argument(value: object) -> Any:
    kind = numba.typeof(value)
    return _Reference(kind) if isinstance(kind, types.NamedTuple) else kind


@extending.register_model(_Reference)
class _ReferenceModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


@extending.unbox(_Reference)
def _unbox(kind: _Reference, given: Any, unboxer: Any) -> Any:
    native = unboxer.unbox(kind.target, given)
    pointer = cgutils.alloca_once_value(unboxer.builder, native.value)
    return extending.NativeValue(pointer, native.is_error, native.cleanup)


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, field: str) -> Any:
        return kind.target.types[kind.target.fields.index(field)]


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, field: str) -> Any:
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(field)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # A tuple cannot change.
    return value
