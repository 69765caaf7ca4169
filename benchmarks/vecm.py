"""One asymptotic VECM replicate, as a study runs it, beside statsmodels' rank selection and fit."""

import numpy as np
from statsmodels.tsa.vector_ar.vecm import VECM, select_coint_rank
from timing import race, row

from testbed.generators.random_walk_prey import RandomWalkPrey
from testbed.methods.common.trial import Trial
from testbed.methods.vecm import Johansen
from testbed.numerics.streams import stream


def main():
    rng = np.random.default_rng(1)
    batch, method = [RandomWalkPrey(length=50).draw(rng) for _ in range(50)], Johansen(lags=2)

    def ours():
        return [Trial(series, "none").apply(method, stream(1, i)) for i, series in enumerate(batch)]

    def theirs():
        for series in batch:
            rank = select_coint_rank(series.values, 0, 1).rank
            VECM(series.values, k_ar_diff=1, coint_rank=max(rank, 1), deterministic="ci").fit()

    times = race({"ours": ours, "theirs": theirs})
    row(
        "Asymptotic VECM replicate",
        times["ours"] / len(batch),
        "statsmodels rank and fit",
        times["theirs"] / len(batch),
    )


if __name__ == "__main__":
    main()
