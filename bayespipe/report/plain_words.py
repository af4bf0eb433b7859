"""The report's first page and its managers' part have no option, command or statistician's word."""

import re

_TECHNICAL = re.compile(
    r"(?<![\w-])--[a-z]|`|\b(R-hat|ESS|CRPS|Weibull)\b|\b\w+_(terms|sd|cov|prior)\b|"
    r"(?i:\b(converge\w*|priors?|posteriors?|hazards?|likelihood|frailty|covariates?|drift|free terms|study|sampler|"
    r"quadrature|extrapolation|limit state|log score|statistical\w*)\b)"
)


def is_plain(text: str) -> bool:
    """Whether it has none of those. What is in quotation marks is the user's own, and is not judged."""
    return not _TECHNICAL.search(re.sub(r'"[^"]*"', "", text))


def plain(text: str) -> str:
    """Return the sentences that are plain, without any option in brackets. The analysts' part has the whole text."""
    sentences = re.split(r'(?<=[.?]) (?=[^a-z])(?=(?:[^"]*"[^"]*")*[^"]*$)', re.sub(r" \(--[a-z-]+\)", "", text))
    return " ".join(filter(is_plain, sentences))
