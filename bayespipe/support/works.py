"""The kinds of work on a pipe: past ones, whose dates an inventory may give, and those that a plan may choose."""

LINED, PROTECTED = "lined", "protected"
WORKS = {LINED: "lining", PROTECTED: "protection"}
"""By the name of the role and of the column of dates, that of the work and of its term."""
REPLACE, LINE, PROTECT = "replace", "line", "protect"
ACTIONS = {REPLACE: None, LINE: LINED, PROTECT: PROTECTED}
"""What a plan may do to a pipe, with the column of dates that shows where it has been done already."""
