"""Compiled functions kept as machine code, which later runs load without Numba.

Numba's own cache spares the compiling, but loading Numba takes longer than a small circuit's run.
"""

import ctypes
import math
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, cast

import llvmlite.binding as llvm

from netgen.core import cache as disk
from netgen.core import files

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

_NEEDS_NUMBA = b"needs Numba"
# Numba's wrapper reports errors and frees arrays with these. Code that can raise an error or
# allocate an array needs further symbols, and is left to Numba.
_NEVER_REACHED = (
    *("numba_gil_ensure", "numba_gil_release", "NRT_MemInfo_call_dtor", "Py_DecRef"),
    *("PyUnicode_FromString", "PyErr_WriteUnraisable", "PyErr_Clear", "PyErr_SetString"),
    *("PyErr_SetNone", "PyExc_StopIteration", "PyExc_SystemError"),
)
_RAISING = (
    *("PyBytes_FromStringAndSize", "numba_unpickle", "numba_runtime_build_excinfo_struct"),
    *("NRT_Free", "numba_do_raise", "PyExc_RuntimeError"),
)
_PREFIX = "netgen_never_"
_alive: list[object] = []  # what owns the code at the addresses that were given out


@cache
def _host() -> tuple[str, str, str]:
    """The architecture, the processor and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> llvm.TargetMachine:
    triple, cpu, features = _host()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)


@cache
def _compiler() -> str:
    """Changes with the processor, and with each installation of Numba or LLVM."""
    specs = (find_spec(name) for name in ("numba", "llvmlite"))
    stamps = [files.stamp(Path(spec.origin)) for spec in specs if spec and spec.origin]
    return disk.key(*_host(), repr(stamps), Path(__file__).read_text(encoding="utf-8"))


def _machine_code(compiled: "CFunc", unreached: tuple[str, ...]) -> bytes:
    """The entry's name and an object file, unless the code calls beyond the C library."""
    text = compiled.inspect_llvm()
    module = llvm.parse_assembly(text)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration or symbol.name.startswith("llvm."):
            continue
        if symbol.name in unreached:
            symbol.name = _PREFIX + symbol.name
        elif not (hasattr(math, symbol.name) or symbol.name == "sched_yield"):
            return _NEEDS_NUMBA
    if "numba.dynamic.globals" in text:  # addresses in this process
        return _NEEDS_NUMBA
    return bytes(compiled.native_name.encode() + b"\0" + _machine().emit_object(module))


def _load(code: bytes) -> int:
    entry, _, content = code.partition(b"\0")
    abort = ctypes.cast(ctypes.CDLL(None).abort, ctypes.c_void_p).value
    for name in _NEVER_REACHED + _RAISING:
        llvm.add_symbol(_PREFIX + name, abort)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(content))
    engine.finalize_object()
    _alive.append(engine)
    return int(engine.get_function_address(entry.decode()))


def address(
    source: str | None, compile: Callable[[bool], "CFunc"], never_raises: bool = False
) -> int:
    """Where the function that `compile` gives can be called, as C would call it.

    `source` is all the text that the function depends on; with None, nothing is kept. `compile`
    is told whether to use Numba's cache, which serves code that needs Numba's runtime. That
    includes code that might raise an error, unless the caller knows that it `never_raises`.
    """
    name = source and f"kernels/{disk.key(_compiler(), source)}.o"
    code = disk.read(name) if name else None
    if code and code != _NEEDS_NUMBA:
        return _load(code)
    from netgen.solve import notice  # noqa: F401

    _alive.append(compiled := compile(code == _NEEDS_NUMBA))
    if name and not code:
        code = _machine_code(compiled, _NEVER_REACHED + _RAISING * never_raises)
        disk.write(name, code)
        if code != _NEEDS_NUMBA:  # Numba's own copy rounds differently from what later runs load
            return _load(code)
    return cast(int, compiled.address)
