"""Compile the solver once for each machine and version, and load it from the user's cache.

Compiling happens in a process of its own and leaves one object file. Loading needs only LLVM's
linker, so no worker ever imports numba, and nothing is written beside the installed package.
"""

import ctypes
import hashlib
import os
import platform
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from llvmlite import binding as llvm

from standpipe.models.cache_folder import cache_folder

ENTRY = "standpipe_kernel_run"
_BUILDER = "standpipe.models.simulation.kernel.solver.build"
_START_UP_S = 30
_loaded: dict[Path, Callable[[int], None]] = {}
_started: set[Path] = set()
_starting = threading.Lock()


class CompileError(RuntimeError):
    """The kernel could not be compiled or stored. EPANET can still solve everything."""


def kernel_ready() -> bool:
    """Whether the compiled kernel is loaded or in the cache. Never compiles."""
    path = object_file()
    return path in _loaded or _stored_code(path) is not None


def compile_kernel() -> None:
    """Return once the kernel is in the cache, compiling it or waiting for whoever already is."""
    if kernel_ready():
        return
    built = subprocess.run(_command(), capture_output=True, text=True, check=False)
    if not kernel_ready():
        cause = built.stderr.strip() or f"the compiler ended with status {built.returncode}"
        raise CompileError(f"could not compile the kernel into {object_file().parent}: {cause}")


def start_compiling() -> None:
    """Have the kernel compiled at low priority, unless it is ready or somebody is at it.

    The compiler outlives its caller, so a short command leaves the kernel ready for the next.
    Each process tries once; a failure is left in a `.log` file beside the object file.
    """
    target = object_file()
    with _starting:
        if target in _started or kernel_ready():
            return
        _started.add(target)
    log, quiet = target.with_suffix(".log"), subprocess.DEVNULL
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with build_lock(target).acquire(timeout=0):
            if log.exists() and abs(time.time() - log.stat().st_mtime) < _START_UP_S:
                return  # a compiler has been started, and has yet to take the lock
            with log.open("w") as errors:
                command = [*_command(), "--background"]
                child = subprocess.Popen(
                    command, stdin=quiet, stdout=quiet, stderr=errors, start_new_session=True
                )
    except (Timeout, OSError):
        return
    threading.Thread(target=child.wait, daemon=True).start()


def load_kernel() -> Callable[[int], None]:
    """The solver's entry point, which takes the address of a `Run`. Compiles it if need be."""
    path = object_file()
    while path not in _loaded:
        compile_kernel()
        if code := _stored_code(path):
            _loaded[path] = link(code)
    return _loaded[path]


def object_file() -> Path:
    return cache_folder() / f"kernel-{_fingerprint()}.o"


def build_lock(target: Path) -> FileLock:
    return FileLock(target.with_suffix(".lock"))


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    # The relocation models are those that LLVM's in-memory linker needs on each architecture.
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)


def link(code: bytes) -> Callable[[int], None]:
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    entry: Any = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(linker.get_function_address(ENTRY))
    entry.linker = linker  # which owns the code
    return entry


def sealed(code: bytes) -> bytes:
    """As stored. LLVM would crash on a damaged object file, so it ends with a checksum."""
    return code + hashlib.sha256(code).digest()


def _stored_code(path: Path) -> bytes | None:
    try:
        stat = path.stat()
        return _unsealed(path, stat.st_mtime_ns, stat.st_size)
    except OSError:
        return None


@lru_cache(maxsize=4)
def _unsealed(path: Path, *_version: int) -> bytes | None:
    stored = path.read_bytes()
    code = stored[: -hashlib.sha256().digest_size]
    return code if sealed(code) == stored else None


def _command() -> list[str]:
    return [sys.executable, "-P", "-m", _BUILDER, str(object_file())]


def _processor() -> tuple[str, str]:
    """This machine's, unless numba's own variables name another."""
    if cpu := os.environ.get("NUMBA_CPU_NAME"):
        return cpu, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on every system
        return llvm.get_host_cpu_name(), ""


@cache
def _fingerprint() -> str:
    """Differs whenever the machine code would: by source, compiler or processor."""
    here = Path(__file__).parent
    sources = [
        here / "tables.py",
        *sorted(here.glob("layout/*.py")),
        *sorted(here.glob("solver/*.py")),
    ]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    tools = (version("numba"), version("llvmlite"), sys.platform, platform.machine(), _processor())
    digest.update(repr(tools).encode())
    return digest.hexdigest()[:16]
