"""The vector instructions that the kernels use: the widest of this CPU, or narrower ones that `RAMI_SIMD` names."""

import functools
import hashlib
import os
import sys

from llvmlite import binding

from rami_engine.errors import InputError

_REGISTER_BYTES = {"avx512": 64, "avx2": 32, "sse": 16, "neon": 16, "generic": 16}
_CPU_WITH_NO_MORE_THAN = {"avx2": "haswell", "sse": "nehalem"}


@functools.cache
def _supported() -> tuple[str, ...]:
    features = binding.get_host_cpu_features()
    flags = {"avx512": "avx512dq", "avx2": "avx2", "sse": "sse4.2", "neon": "neon"}
    return (*(name for name, flag in flags.items() if features.get(flag)), "generic")


@functools.cache
def instruction_set() -> str:
    chosen = os.environ.get("RAMI_SIMD", "").lower() or _supported()[0]
    if chosen not in _supported():
        raise InputError(f"RAMI_SIMD is {chosen!r}, but this CPU offers {', '.join(_supported())}")
    return chosen


def usable() -> tuple[str, ...]:
    """The one in use, and the narrower ones."""
    return _supported()[_supported().index(instruction_set()) :]


def is_portable(name: str) -> bool:
    """Whether every CPU that has these instructions is given the same code for them."""
    return name in _CPU_WITH_NO_MORE_THAN


def narrow(name: str) -> None:
    """As if the process had been started with this `RAMI_SIMD`."""
    if "rami_engine.kernels.runtime.cache" in sys.modules:
        raise RuntimeError("the kernels have been loaded already")
    os.environ["RAMI_SIMD"] = name
    instruction_set.cache_clear()


def register_bytes() -> int:
    return _REGISTER_BYTES[instruction_set()]


def forced_cpu() -> str | None:
    """The CPU to compile for, when that is not this one. Its code runs on every later one, as an image's must."""
    return _CPU_WITH_NO_MORE_THAN.get(instruction_set()) if os.environ.get("RAMI_SIMD") else None


def fingerprint() -> str:
    """Differs between any two hosts that cannot share compiled code."""
    if cpu := forced_cpu():
        return f"{cpu}-{instruction_set()}"
    return f"{processor()}-{instruction_set()}"


def processor() -> str:
    features = hashlib.sha256(binding.get_host_cpu_features().flatten().encode()).hexdigest()[:8]
    return f"{binding.get_host_cpu_name()}-{features}"
