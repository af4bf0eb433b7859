"""For each command's help: the group that lists it, and the example that ends it."""

_FIT, _DECIDE, _STUDY = "From records to a forecast", "Decisions", "Studies"
_FILES = "--pipes mains.csv --breaks breaks.csv --material all"
HELP = {
    "demo": (_FIT, "demo --out reports/demo"),
    "check": (_FIT, f"check {_FILES}"),
    "fit": (_FIT, f"fit {_FILES} --out reports/town"),
    "update": (_FIT, "update reports/town --breaks breaks-2025.csv"),
    "backtest": (_FIT, "backtest reports/town --cut 2020"),
    "report": (_FIT, "report reports/town --by ZONE"),
    "plan": (_DECIDE, "plan reports/town --budget 2M --repair-cost 15k --failure-cost 35k --renewal-cost 900"),
    "survey": (_DECIDE, "survey reports/town --digs 10"),
    "assess": (_DECIDE, "assess reports/town --inspections digs.xlsx"),
    "whatif": (_DECIDE, "whatif reports/town --lower-pressure 20% --where ZONE=North"),
    "init": (_STUDY, "init town.toml --template ductile-iron"),
    "simulate": (_STUDY, "simulate town.toml --out town"),
    "reliability": (_STUDY, "reliability cast-iron --diameter 300 --sensitivity"),
    "reproduce": (_STUDY, "reproduce ji-2023"),
}
