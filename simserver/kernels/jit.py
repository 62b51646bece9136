"""The two decorators of compiled code.

A `@kernel` is called from Python and has one signature, read from its annotations, so that it can
be compiled before the first tick and never again. An `@inlined` helper is called from kernels.

Compiled code allocates nothing and raises nothing: the caller passes in any working arrays. There
is no fast-math, so a car's result is the same in any vector lane, row or thread.
"""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, Generic, ParamSpec, TypeAlias, TypeVar, cast, get_args

import numba
from numba import types
from numba.core.runtime import rtsys

from protocol.wire.codec import Array
from simserver.kernels.cache import KernelCache
from simserver.kernels.fingerprint import machine_code_digest
from simserver.kernels.helper_pipeline import HelperPipeline

# Writable, C-contiguous arrays. For any other, annotate `Annotated[Array, numba type]`.
Table: TypeAlias = Annotated[Array, types.float64[:, ::1]]
Floats: TypeAlias = Annotated[Array, types.float64[::1]]
Ints: TypeAlias = Annotated[Array, types.int64[::1]]
Flags: TypeAlias = Annotated[Array, types.boolean[::1]]
Singles: TypeAlias = Annotated[Array, types.float32[:, ::1]]

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_USER_OPTIONS = {"_nrt": True, "no_rewrites": False, "boundscheck": True}

KERNELS: list["Kernel[..., Any]"] = []


def numba_type(hint: Any) -> Any:
    return _SCALARS.get(hint) or get_args(hint)[1]


class Kernel(Generic[P, R]):
    """Compiled code that Python can call.

    A kernel that is made inside a function needs a `name`. With `from_user` it calls a user's
    code, which may allocate, and a server does not load it unasked.
    """

    def __init__(
        self, function: Callable[P, R], name: str | None = None, from_user: bool = False
    ) -> None:
        if name is not None:
            # Machine code is linked by name, so two versions of a kernel must not share one.
            function.__qualname__ = f"{name}_{machine_code_digest(function)}"
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.__wrapped__ = function
        self._from_user = from_user
        hints = [each.annotation for each in inspect.signature(function).parameters.values()]
        self._signature = tuple(map(numba_type, hints))
        if not from_user:
            KERNELS.append(self)

    @cached_property
    def _dispatcher(self) -> Any:
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(self.__wrapped__)
        dispatcher._cache = KernelCache(self.__wrapped__)
        if self._from_user:
            rtsys.initialize(dispatcher.targetctx)  # numba's allocator
        return dispatcher

    def load(self) -> bool:
        """Take the machine code from the cache, if it is there."""
        dispatcher = self._dispatcher
        if not dispatcher.overloads:
            found = dispatcher._cache.load_overload(self._signature, dispatcher.targetctx)
            if found is not None:
                dispatcher.add_overload(found)
        return bool(dispatcher.overloads)

    @cached_property
    def compiled(self) -> Callable[P, R]:
        """The machine code itself, for loops where one more Python call would be too slow."""
        if not self.load():
            self._dispatcher.compile(self._signature)
        self._dispatcher.disable_compile()
        return cast(Callable[P, R], self._dispatcher)

    @cached_property
    def unchecked(self) -> Callable[P, R]:
        """Quicker to call than `compiled`. It trusts that each array is of the annotated type."""
        (compiled,) = cast(Any, self.compiled).overloads.values()
        return cast(Callable[P, R], compiled.entry_point)

    @cached_property
    def address(self) -> int:
        """The address of the machine code, for `by_address.py`."""
        (compiled,) = cast(Any, self.compiled).overloads.values()
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.compiled(*args, **kwargs)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile a function that Python calls. Each argument needs an annotation."""
    return Kernel(function)


def inlined(function: F, from_user: bool = False) -> F:
    """A helper for kernels. A user's code may also allocate arrays, and its indices are checked."""
    options = _OPTIONS | (_USER_OPTIONS if from_user else {"pipeline_class": HelperPipeline})
    helper = numba.njit(forceinline=True, no_cpython_wrapper=True, **options)(function)
    # numba would compile it again for each constant that is passed to it.
    template = helper.get_call_template
    helper.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return cast(F, helper)
