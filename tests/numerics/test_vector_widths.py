"""The processor decides how many doubles a vector holds. That must not decide any answer."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from testbed.numerics.jit import has_avx512

PROGRAM = """
import json, sys
import numpy as np
from testbed.numerics import jit

jit.has_avx512 = lambda: sys.argv[1] == "wide"

from testbed.generators.var import LinearAutoregression
from testbed.methods.mar_calibrated.pair_model import NestedFits, model_pair
from testbed.numerics.bootstrap import block_tests
from testbed.numerics.simd import WIDTH

rng, found = np.random.default_rng(1), {"width": WIDTH, "scores": [], "evidence": []}
for lags in [1, 2] * 100:
    model, pair = model_pair(LinearAutoregression(ar=0.5, top_down=-0.2, length=80).draw(rng), lags)
    found["scores"].append(NestedFits(model, lags).full.score)
    found["evidence"] += [offer.evidence for reading in pair.species for offer in reading.offers]
masks = np.array([[[1, 1, 0], [1, 0, 1]], [[1, 1, 1], [1, 1, 1]]], float)
tables, keys = rng.standard_normal((20, 5, 29)), np.arange(20, dtype=np.uint64)
found["p_values"] = block_tests(tables, 1, masks, 203, keys)[2].tolist()
print(json.dumps(found))
"""


@pytest.mark.parametrize(
    ("features", "expected"), [("+avx2,+avx512f", True), ("+avx2,-avx512f", False), ("+neon", False), ("", False)]
)
def test_the_processor_is_the_one_that_numba_compiles_for(features, expected, monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
    assert has_avx512() == expected


@pytest.mark.slow
def test_narrow_and_wide_vectors_give_the_same_answers(tmp_path):
    def answers(kind):
        is_native = (kind == "wide") == has_avx512()  # so its kernels are the usual ones
        settings = os.environ | ({} if is_native else {"NUMBA_CACHE_DIR": str(tmp_path)})
        return json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM, kind], env=settings))

    narrow, wide = answers("narrow"), answers("wide")
    assert (narrow["width"], wide["width"]) == (4, 16)
    assert narrow["p_values"] == wide["p_values"]
    np.testing.assert_allclose(narrow["evidence"], wide["evidence"], atol=1e-9)
    assert narrow["scores"] == wide["scores"]
