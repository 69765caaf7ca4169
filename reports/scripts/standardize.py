"""Write reports/standardize.md: is the index from hauls right on average, and do its intervals cover the truth?"""

import numpy as np
import pandas as pd
import saved
from claims import claim, paragraph, span
from haul_worlds import SURVEYS

from testbed.analysis.delta import delta_index
from testbed.analysis.haul_regression import design_columns
from testbed.files.write import write_text
from testbed.numerics.streams import stream
from testbed.report.document import Document

REPLICATES = 600


def scores(survey, rng):
    """One simulated survey's means, over its sparse and over its dense years."""
    hauls, truth, sparse = survey.simulate(rng)
    terms = {name: design_columns(hauls[name]) for name in ("depth", "stratum")}
    year = np.unique(hauls.year, return_inverse=True)[1]
    found = delta_index("catch", hauls.catch.to_numpy(float), year, terms, {}, "auto")
    ratio, covered = found.index / truth, (found.low <= truth) & (truth <= found.high)
    return {
        "sparse_ratio": np.nanmean(ratio[sparse]),
        "dense_ratio": np.nanmean(ratio[~sparse]),
        "sparse_coverage": covered[sparse].mean(),
        "dense_coverage": covered[~sparse].mean(),
        "gamma": found.distribution == "gamma",
    }


def measure():
    rows = []
    for group, surveys in SURVEYS.items():
        for name, survey in surveys.items():
            found = pd.DataFrame(scores(survey, stream(1, "hauls", name, each)) for each in range(REPLICATES))
            errors = found[["sparse_ratio", "dense_ratio"]].sem().add_suffix("_se")
            rows.append({"group": group, "survey": name, **found.mean(), **errors})
    write_text(
        saved.BASELINES / "standardize.csv", pd.DataFrame(rows).round(4).to_csv(index=False, lineterminator="\n")
    )


def findings(rows):
    tweedie, rest = rows[rows.survey == "Tweedie"], rows[rows.survey != "Tweedie"]
    errors = (rest[["sparse_ratio", "dense_ratio"]] - 1).abs().stack()
    coverage = rest[["sparse_coverage", "dense_coverage"]].stack()
    return paragraph(
        claim(
            f"In {len(rest)} of {len(rows)} kinds of survey, the index is on average within {errors.max():.0%} of the "
            f"truth in sparse and in dense years, and its 95% intervals cover {span(coverage)}.",
            errors < 0.1,
            coverage >= 0.9,
        ),
        claim(
            f"With Tweedie catches, sparse years come out {tweedie.sparse_ratio.item() - 1:.0%} too high, and "
            f"{tweedie.sparse_coverage.item():.1%} are covered.",
            tweedie.sparse_ratio > 1.1,
        ),
        "There a haul gathers many small catches. Good conditions make it larger in a dense year, but only likelier in a "
        "sparse one, whereas the delta method gives them the same effects in every year.",
        claim(
            "Negative binomial counts show the same, more weakly.",
            rows[rows.survey.str.startswith("negative binomial")].eval("sparse_ratio - 2 * sparse_ratio_se > 1"),
        ),
    )


def build_page():
    rows = saved.read("standardize")
    page = Document("Indices from hauls").text(
        findings(rows),
        f"Each kind is {REPLICATES} simulated surveys, given to [`standardize`](../docs/methods.md#indices-from-hauls) with "
        f"their stratum and depth. {(rows.group == 'kept back').sum()} kinds, Tweedie among them, were held out and measured "
        "once. Most surveys have 16 years of 40 hauls. Every fourth year is sparse: about 5% of its hauls catch, against 70% "
        "in a dense one. Effort moves between strata halfway, and into deeper water throughout. "
        "[haul_worlds.py](scripts/haul_worlds.py) has every setting, and [standardize.csv](../data/baselines/standardize.csv) "
        "every result.",
    )
    return saved.with_command(page, "standardize.py")


main = saved.script("standardize", build_page, measure, parallel=False)

if __name__ == "__main__":
    main()
