"""Find the covariates that were computed from the breaks. They fit the past and say nothing of the future."""

import re

import numpy as np
import pandas as pd

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.covariate_coding import CovariateCoding
from bayespipe.records.clean import Records
from bayespipe.records.vocabulary import words
from bayespipe.support.caution import Caution, CautionKind

FROM_BREAKS = CautionKind(
    "covariate-from-breaks", 25, '"{}" seems to be computed from the breaks.', "Fit again without it."
)
_TELLING_NAME = (
    r"\b(breaks?|brks?|bursts?|leaks?|failures?|repairs?|condition|cond|risk|lof|pof|likelihood|rul|remaining"
    r"|priority)\b"
)
FEWEST_BREAKS = 30
# Some of the pipes expect this share of the breaks, and had under this share of those.
LEAST_SHARE, MOST_SEEN = 0.3, 0.1


def leak_cautions(cohort: Cohort, records: Records) -> list[Caution]:
    """Judge each covariate by its name, and in an inventory by whether it tells which pipes never broke."""
    cautions = []
    for coding in (coding for coding in cohort.codings if coding.covariate.column != "material"):
        column = coding.covariate.column
        if why := _by_values(coding, records) or (re.search(_TELLING_NAME, words(column)) and "Its name suggests that"):
            detail = (
                f'{why} "{column}" is computed from the breaks. If so, it only repeats them: its effect, the ranks and '
                "any back-test will look far better than they are. Each pipe's own breaks count already."
            )
            cautions.append(FROM_BREAKS.caution(detail, column[:40]))
    return cautions


def _by_values(coding: CovariateCoding, records: Records) -> str:
    """Pipes are compared with those of their own material, size and decade, which a fair column may well follow."""
    pipes = records.pipes
    if records.kind != "inventory" or len(records.breaks) < FEWEST_BREAKS / LEAST_SHARE:
        return ""
    seen = pipes["pipe_id"].map(records.breaks["pipe_id"].value_counts()).fillna(0)
    alike = [pipes["material"], np.log2(pipes["diameter_mm"]).round(), pipes["installed"].dt.year // 10]
    expected = (
        seen.groupby(alike).transform("sum") * pipes["length_m"] / pipes["length_m"].groupby(alike).transform("sum")
    )
    by_value = pd.DataFrame({"seen": seen, "expected": expected}).groupby(coding.codes(pipes)).sum()
    by_rate = by_value.iloc[np.argsort((by_value["seen"] + 1) / (by_value["expected"] + 1))]
    for order in [by_rate] if coding.levels else [by_value, by_value[::-1]]:
        sums = order.cumsum()
        spared = sums[(sums["expected"] >= LEAST_SHARE * seen.sum()) & (sums["seen"] < MOST_SEEN * sums["expected"])]
        if len(spared):
            had, like = spared.iloc[0]
            return f"Pipes with its best values had {had:,.0f} breaks, where like pipes had {like:,.0f}. So perhaps"
    return ""
