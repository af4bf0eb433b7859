"""The kinds of past work whose dates an inventory may give."""

LINED, PROTECTED = "lined", "protected"
WORKS = {LINED: "lining", PROTECTED: "protection"}
"""By the name of the role and of the column of dates, that of the work and of its term."""
