"""The plain kernels, which stand in where the vector ones do not compile."""

import json
import subprocess
import sys

import numpy as np
import pytest

import epifit

PARAMETERS = {"b": [2e-8, 3e-8, 4e-8], "a": 0.1}
BREAKAGES = {
    "a name is gone": "import numba.extending; del numba.extending.type_callable",
    "it generates no code": "from llvmlite import ir; ir.IRBuilder.shuffle_vector = None",
}


@pytest.mark.slow
@pytest.mark.parametrize("breakage", BREAKAGES.values(), ids=BREAKAGES)
def test_a_numba_that_breaks_the_lanes_costs_a_warning_and_not_the_answer(breakage, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "plain-kernels"))
    monkeypatch.delenv("EPIFIT_PLAIN_KERNELS", raising=False)
    code = f"""
import numba
numba.njit(lambda: 0)()
{breakage}
import epifit
print(epifit.simulate("sird", {PARAMETERS}, population=1e7, days=60)["I"].values.tolist())
"""
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stderr.count("plain ones are used") == 1
    usual = epifit.simulate("sird", PARAMETERS, population=1e7, days=60)["I"]
    np.testing.assert_allclose(json.loads(ran.stdout), usual, rtol=1e-6)
