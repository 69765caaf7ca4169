"""Check that the hot loops vectorise, and that a processor without AVX-512 gets the same answers."""

import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

PACKED = re.compile(r"\bv?(?:fn?m(?:add|sub)\d*|mul|add)p[sd]\b|\bf(?:mla|mul)\s+v")  # x86, then ARM


def answers():
    import testbed
    from testbed.generators.seasonal_sde import LAKE_MICHIGAN
    from testbed.methods import METHODS
    from testbed.methods.common.trial import Trial
    from testbed.numerics import bootstrap, single
    from testbed.statespace import grid, resampling
    from testbed.statespace.seasonal import swarms

    survey, fix = testbed.simulate("seasonal-sde").series, LAKE_MICHIGAN["nonconsumptive"]
    exact, particle = (
        testbed.fit(survey, models="nce", fix=fix, likelihood=how).fits.iloc[0] for how in ("exact", "particle")
    )
    yearly = [testbed.simulate("ratio-dependent", replicate=i).series for i in range(20)]
    methods, rng = [METHODS.create(name, {}) for name in ("mar", "icr", "mar-calibrated")], np.random.default_rng(1)
    answers = [Trial(series, "log").apply(method, rng) for series in yearly for method in methods]
    tests = [outcome.p_value for answer in answers for outcome in answer.values()]
    kernels = [
        bootstrap._rank,
        single.fill_mirrored,
        swarms.step_basic,
        swarms.score_shared,
        resampling.weigh,
        grid._push,
    ]
    packed = {each.__name__: len(PACKED.findall(each.inspect_asm(each.signatures[0]))) for each in kernels}
    return {"exact": exact.loglik, "particle": particle.loglik, "se": particle.loglik_se, "p": tests, "packed": packed}


def compiled_for(**environment):
    with tempfile.TemporaryDirectory() as cache:
        settings = {**os.environ, "NUMBA_CACHE_DIR": cache, **environment}
        return json.loads(subprocess.check_output([sys.executable, __file__, "child"], env=settings))


def main():
    with ThreadPoolExecutor() as pool:  # nothing here is timed, so both can compile at once
        on_x86 = os.uname().machine == "x86_64"
        other = on_x86 and pool.submit(compiled_for, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
        native = compiled_for()
    print("Packed floating-point instructions in each kernel:", native["packed"])
    if not all(native["packed"].values()):
        raise SystemExit("A hot loop does not vectorise.")
    if other:
        older = other.result()
        gaps = {
            name: float(np.abs(np.subtract(native[name], older[name])).max()) for name in ("p", "exact", "particle")
        }
        print(f"Largest differences when compiled for AVX2: {gaps}. The particle standard error is {native['se']:.2g}.")
        if gaps["p"] > 0.005 or gaps["exact"] > 1e-3 or gaps["particle"] > 5 * native["se"]:
            raise SystemExit("The two disagree.")


if __name__ == "__main__":
    print(json.dumps(answers())) if sys.argv[1:] else main()
