"""How functions are compiled, and where the result is cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

UNCACHED: list[str] = []  # the kernels that every process must compile anew
CACHE_TAGS: list[str] = []  # what else compiled code depends on, such as the choice made in `simd.py`

# For a function that only kernels call.
inner = register_jitable(error_model="numpy", forceinline=True)


@cache
def _shared_code(folder: Path) -> str:
    """A digest of what a kernel in `folder` may take from other files: this folder, and compiled code in its own."""
    texts = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    texts += [text for path in sorted(folder.glob("*.py")) if b"\n@inner" in (text := path.read_bytes())]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:8]


def kernel(function: Callable[..., Any], *signature: Any, **options: Any) -> Any:
    """Compile on first use, or now if a signature is given. The result is cached wherever a folder can be written."""
    # numba notices edits to the function's own file only. Its name is the cache's, so put the others' digest there.
    function.__qualname__ += "_".join(["", _shared_code(Path(function.__code__.co_filename).parent), *CACHE_TAGS])
    try:
        return njit(*signature, cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # a read-only install, and no home folder either
        UNCACHED.append(function.__name__)
        return njit(*signature, error_model="numpy", **options)(function)
