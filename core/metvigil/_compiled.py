"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime.nrt import rtsys
from numba.extending import register_jitable

from metvigil._kernel_folders import folder_name, folders

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compile `function` at its first call, keep the result on disk, and run it without the GIL."""
    return _kernel(function, fastmath=False)


def compiled_sums(function: Kernel) -> Kernel:
    """The same, but sums may be taken in any order, so that they run on vectors. NaN keeps its meaning."""
    return _kernel(function, fastmath={"reassoc", "contract"})


def compiled_in_place(function: Kernel) -> Kernel:
    """For a brief kernel that makes no array. It keeps the GIL, and counts no references to its arguments."""
    return _kernel(function, fastmath=False, allocates=False)


def _kernel(function: Kernel, fastmath: bool | set[str], allocates: bool = True) -> Kernel:
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    options |= {"nogil": allocates, "_nrt": allocates}
    kernel: Any = numba.njit(**options)(function)
    kernel._cache = _KernelCache(function)  # numba has no public way to choose a function's folder
    return cast(Kernel, kernel)


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, if a kernel has to be compiled rather than loaded from disk."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())  # type: ignore[no-untyped-call]


class _KernelCache(caching.NullCache):
    """numba's own files, in our folders. Trouble with them costs a compilation and nothing more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # The source is hashed as it is imported, since an upgrade may replace it before the first call.
        self._name = folder_name(function.__module__.removeprefix("metvigil.").partition(".")[0])

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's `load_overload` would first import all that it needs to compile, SciPy included.
        rtsys.initialize(target_context)
        for folder in folders(self._name):
            files = self._files_in(folder)
            try:
                if (kernel := files._load_overload(sig, target_context)) is not None:
                    return kernel
            except Exception:  # a damaged pickle can raise anything
                with suppress(OSError):
                    files.flush()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(OSError):  # the disk is full, or no folder can be written
            self._files_in(folders(self._name)[-1]).save_overload(sig, cres)

    def _files_in(self, folder: Path) -> Any:
        locator = _Locator(self._function, folder)

        class Implementation(caching.CompileResultCacheImpl):
            _locator_classes: Any = (locator,)

        class Files(caching.FunctionCache):
            _impl_class = Implementation

        return Files(self._function)  # type: ignore[no-untyped-call]


class _Locator(caching._CacheLocator):
    """Tells numba where one function's files lie."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._py_file = function.__code__.co_filename
        self._place = f"{function.__module__}-{function.__code__.co_firstlineno}"
        self._folder = folder

    def from_function(self, *_: object) -> "_Locator":  # type: ignore[override]
        return self

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return self._place


def also_compiled(function: Kernel) -> Kernel:
    """Leave a numpy `function` as it is for arrays, and let kernels call it with single numbers."""
    register_jitable(error_model="numpy")(function)
    return function
