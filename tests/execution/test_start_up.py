"""What the command and its workers load before they fit."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow


def printed(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True).stdout


def test_loading_cached_kernels_compiles_none_and_leaves_them_usable(tmp_path):
    code = """
import os, pathlib
from epifit.fit.compiling import compile_kernels, load_cached_kernels
wanted = False, False, False
print(load_cached_kernels(wanted), len(list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("virus_pool*.nbc"))))
compile_kernels(*wanted)
print(load_cached_kernels(wanted))
"""
    assert printed(code, NUMBA_CACHE_DIR=str(tmp_path / "cache")).split() == ["False", "0", "True"]
