"""Under NUMBA_DISABLE_JIT=1, the kernels give what compiled code gave."""

import json

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastop.kernels.compiler.interpreter import IS_FORCED
from tests.kernels import tour

RECORDED = json.loads(tour.RECORD.read_text())


@pytest.mark.skipif(not IS_FORCED, reason="needs NUMBA_DISABLE_JIT=1")
@pytest.mark.parametrize("name", tour.PARTS)
def test_python_agrees_with_compiled_code(name):
    if name.startswith(("counts", "screened")):
        assert_array_equal(tour.results(name), RECORDED[name])
    else:  # a solver can take another path to the same optimum
        assert_allclose(
            tour.results(name), RECORDED[name], rtol=1e-9 if "points" in name else 1e-4, atol=1e-9
        )
