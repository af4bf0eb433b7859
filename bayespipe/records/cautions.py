"""The kinds of caution that reading can raise. A reader gives one to `Account.warn`, with the detail."""

from bayespipe.support.caution import CautionKind, plain_kind

NO_FAILURE_RECORDS = CautionKind(
    "no-failure-records", 30, "There are no failure records, so nothing checks the model.", "Add a break log."
)
NO_INVENTORY = CautionKind(
    "no-inventory", 40, "There is no inventory, so the pipes that never broke are unknown.", "Add --pipes."
)
NO_SURVIVORS = CautionKind("no-survivors", 50, "No surviving pipes are listed.", "Add them.")
NO_ENTRY_AGE = CautionKind(
    "no-entry-age", 60, "Every pipe is taken as watched from new.", "Add an entry_age column if it was not."
)
UNUSABLE_ROWS = CautionKind(
    "unusable-rows", 70, "Rows that could not be used make the forecast too low.", "Mend those in left_out.csv."
)
RECORDING_DATES = CautionKind("recording-dates", 80, "Recording seems to have {} on {}.", "Check --since and --until.")
MISSING_EXPORT = CautionKind(
    "missing-export", 90, "An export seems to be missing.", "Add it, or the forecast is too low."
)
CHANGED_IDS = CautionKind(
    "changed-ids", 92, "The breaks of {} do not find their pipes, so that time is skipped.", "Match the two files' ids."
)
UNRECORDED_YEARS = CautionKind(
    "unrecorded-years", 94, "The log has little or nothing for {}, so that time is skipped.", "Add it if it exists."
)
UNLIKELY_AGES = CautionKind("unlikely-ages", 96, "", "Check it as the detail says, and fit again.", needs_detail=True)
UNLIKELY_SIZES = CautionKind("unlikely-sizes", 98, "", "Check it as the detail says, and fit again.", needs_detail=True)
SHORT_WINDOW = CautionKind(
    "short-window", 100, "The records cover under a year.", "Add more before you budget on them."
)
SURVIVOR_BIAS = CautionKind(
    "survivor-bias",
    110,
    "Survivor bias: {} of the breaks were on pipes now gone, so the rest look too good.",
    "Add the retired pipes, with their dates.",
)
GONE_PIPES = CautionKind(
    "gone-pipes",
    320,
    "{} of the breaks were on pipes now gone, whose removal is modelled.",
    "Keep retired pipes in later exports.",
)
NO_MATERIAL_COLUMN = CautionKind(
    "no-material-column", 140, "Every pipe is taken as cast iron.", "Name the column of materials."
)
INVENTORY_GAPS = CautionKind("inventory-gaps", 150, "{1} of the length has no {0}.", "Fill it in.")
UNSETTLED_READING = CautionKind(
    "unsettled-reading", 160, "", "Settle it as the detail says, and fit again.", needs_detail=True
)
AMBIGUOUS_TIES = plain_kind("ambiguous-ties")
FAILURE_INTERVALS = plain_kind("failure-intervals")
INCOMPLETE_FILE = plain_kind("incomplete-file")
PRESSURE_LOG = plain_kind("pressure-log")
HYDRAULIC_MODEL = CautionKind(
    "hydraulic-model", 165, "Some pressures from the hydraulic model are missing or doubtful.", "Check the model."
)
SHARED_DATE = CautionKind(
    "shared-date",
    330,
    "Many breaks share one date.",
    "If it is a date of data entry, correct those dates or remove the rows.",
)
