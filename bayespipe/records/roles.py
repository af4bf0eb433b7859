"""How well a column's name suits each role."""

import re
from functools import cache

from bayespipe.records.vocabulary import matches, words

_UNIT_WORDS = r"mm|cm|m|km|in|inch|inches|ft|feet|mi|miles|metres|meters|millimetres|millimeters|yd|yards"
_NOISE = re.compile(rf"\b({_UNIT_WORDS}|psi|ksi|kpa|bar|mpa|of|the|dd|yy|yyyy)\b")
_WHEN = r"(date|dt|dte|dat|year|yr|time|datetime|timestamp|on|at)"
_PIPE = r"(pipe|main|mains|watermain|watmain|wmain|wm|asset|segment|seg|facility)"
_LAID = r"(install|installed|installation|instal|instl|inst|laid|lay|built|constructed|construction|const|constr)"
_BREAK = r"(break|brk|burst|failure|fail|failed|incident|leak|event|occurred|occurrence|malfunction(start)?|breakdown)"
_FAULT = rf"(water)?{_PIPE}?({_BREAK}|fracture|rupture|crack|defect|damage)s?"
_LABEL = r"(code|cd|desc|descr|description|name)?"
_YEARS = r"(years?|yrs?|months?|mos?|weeks?|days?|hours?)?"
_PLANNED = r"plan|^est|estim|expect|project|predict|sched|forecast|target|propos|anticip|nominal|design|due|life"
_OPENED = (
    r"(report|reported|discovered|found|detected|call|called|initiate|initiated|raised|received|notified|requested)"
)
_ORDER = r"creat|open|logged|clos|complet|finish|end"
_JOB = r"(work|wo|workorder|job|task|activity|problem|request|order|incident|event|maintenance)"
_RETIRED = r"(retire|retired|retirement|abandon|abandoned|abandonment|aband|abnd|removed|removal|decommissioned)"
CENSORED = (
    r"(is|right)?(censored|censor|censoring|cens|suspended|survived|censure|censurado|zensiert|gecensureerd)(flag)?"
)
"""The names of a column that is 1 for a pipe that did not fail."""


def _dated(subject: str) -> str:
    return rf"{subject}{_WHEN}?|{_WHEN}{subject}"


# For each role: patterns from the surest down, matched against the name's words run together, then a
# pattern that rules a name out. A loose pattern only ever wins when the values suit the role too.
_PATTERNS: dict[str, tuple[list[str], str]] = {
    "pipe_id": (
        [
            rf"(water)?{_PIPE}+(id|no|num|nbr|number|ref|key|code|tag|identifier)|(id){_PIPE}",
            rf"id|uid|{_PIPE}|unitid|compkey|identifier|entity(uid|id|sid)|equipment(id|no)?|.*{_PIPE}(id|no|number|ref)",
        ],
        r"road|street",
    ),
    "installed": (
        [
            rf"{_PIPE}?({_dated(_LAID)})|vintage",
            rf".*(install|laid|built|construct|commission|vintage).*|{_dated('service')}|yoc",
            r"year|yr",
        ],
        r"anode|lining|lined|liner|rehab|by$|cost|method|contract|decommission|meter|valve|clamp",
    ),
    # The event comes first, then its report and its repair. The dates on which an order was opened or closed come last.
    "date": (
        [
            rf"date|{_PIPE}?({_dated(_BREAK)})",
            rf"{_dated(_OPENED)}|(?!.*({_ORDER})).*{_BREAK}.*{_WHEN}",
            rf"{_dated('(repair|repaired|rep|fixed)')}|when|datetime|timestamp|{_dated('(actual|act)?start')}",
            rf"(fiscal|financial|fin)?(year|yr)|fy|month|yearmonth|(?!.*({_ORDER})).*(date.*|dt)",
            rf".*({_ORDER}).*",
        ],
        r"inst|laid|built|construct|status|edit|updat|modif|export|test|retire|aband|lined|entered|targ|sched|due|by$",
    ),
    "retired": (
        [rf"{_PIPE}?({_dated(_RETIRED)})", rf".*{_RETIRED}.*|{_dated('(replaced|outservice)')}|valid(to|until)"],
        rf"by$|reason|{_PLANNED}",
    ),
    "material": (
        [
            rf"{_PIPE}?(material|matl|mat|mtl|matrl)(type|code|cd|name|desc)?",
            r".*(material|matl).*",
            "pipetype",
        ],
        r"lin(ed|ing|er)|coat|joint|bed|fill|repair|surface|casing|new",
    ),
    "diameter": (
        [rf"{_PIPE}?(nominal|nom)?(diameter|diam|dia|size|dn|bore)(nominal|nom)?", r".*(diam|size).*"],
        r"oversize|undersize|hole|casing|valve|repair|clamp|new",
    ),
    "length": (
        [
            rf"{_PIPE}?(length|len|lgth|lngth)|footage",
            r"(shape|st|gis|geom|geometry)+(length|leng|len|le)",
            r".*(length|leng).*",
        ],
        r"repair|new|lined|joint",
    ),
    "wall": ([rf"{_PIPE}?(nominal)?(wall|wallthickness|wallthick|wallthk|thickness|thk)"], r"$^"),
    "pressure": ([r"(operating|working|static|max|maximum|op|logged|peak)?(pressure|press|pres)"], r"$^"),
    "status": (
        [rf"({_PIPE}|{_BREAK}|lifecycle|life|{_JOB}|repair)?(status|stat|state)", r".*status.*|lifecycle"],
        r"^state$|date|time|dt$|lin(ed|ing)|clean|road|reinstat|restor|permit|inspect|survey|owner|bill|pay|valve|gis|data|edit|review|qa",
    ),
    "type": (
        [
            rf"({_PIPE}|{_BREAK}|{_JOB}|feature|facility|water|entity|line|object)?"
            r"(type|subtype|category|class|kind)(code|cd|desc|name)?",
            rf"(type|kind|category|class)({_PIPE}|{_JOB}).*|.*({_PIPE}|{_JOB})(type|kind|category|class)"
            rf"|{_JOB}code|activity|problem|function",
        ],
        r"joint|soil|road|surface|lin(ed|ing|er)|coat|pressure|repair",
    ),
    "description": (
        [rf"({_JOB}|short|long)?(description|desc|descr|summary|title)", r"(comments?|remarks?|notes?|details)"],
        r"$^",
    ),
    "cause": ([r".*(cause|reason).*"], r"$^"),
    "mode": (
        [
            rf"({_FAULT}(mode|nature|pattern|shape|form)|(mode|nature){_FAULT}){_LABEL}",
            rf"({_FAULT}(type|typ|kind)|(type|kind){_FAULT}){_LABEL}|{_FAULT}(code|cd)|mode{_LABEL}",
            rf".*(mode|nature|type|kind|class|category).*|{_FAULT}{_LABEL}|problem{_LABEL}",
        ],
        r"cause|reason|repair|joint|fitting|clamp|soil|road|surface|lin(ed|ing|er)|coat|model|\d",
    ),
    "lining": ([r".*(lined|lining|liner|reline|rehab).*"], r"cost|by$|contract|length|thick|centerline|centreline"),
    "count": (
        [
            rf"(n|no|num|number|nbr|total|count)({_BREAK}|repair)(s|es)?|({_BREAK}|repair)(s|es)?(count|cnt|qty|total)"
            r"|breaks|bursts|failures|leaks|count|quantity|qty|frequency|freq|n|(n|no|num|number)(pipes|items|units|state|group)|weights?"
        ],
        r"$^",
    ),
    "part": (
        [r".*(node|junction).*|(from|to|start|end)(id|x|y|point|chainage|station)?|part(no|id)?|seq(uence)?"],
        r"$^",
    ),
    "x": ([r"(point|geo|gps|wo)?(x|lon|lng|long|longitude|easting|east)(coord|coordinate)?|coordx"], r"$^"),
    "y": ([r"(point|geo|gps|wo)?(y|lat|latitude|latitud|northing|north)(coord|coordinate)?|coordy"], r"$^"),
    "entry_age": (
        [rf"((entry|start|initial)(age|time)?|age(at)?(entry|start)|lefttruncation|t0|tstart){_YEARS}"],
        r"$^",
    ),
    "exit_age": (
        [
            rf"((exit|end|stateend|final|stop)(age|time)?|age(at)?(exit|end)|t1|tstop){_YEARS}",
            rf"(time|age|duration|lifetime|life){_YEARS}|{_BREAK}age{_YEARS}|age(at)?{_BREAK}{_YEARS}",
        ],
        r"$^",
    ),
    "duration": ([rf"(followup(time)?|(time|years)(sinceentry|atrisk|observed|watched)|exposure){_YEARS}"], r"$^"),
    "lower_age": (
        [rf"(age|time|interval)?(lower|left|min|lo|last(ok|good|sound|seen))(age|time|bound)?{_YEARS}"],
        r"$^",
    ),
    "upper_age": ([rf"(age|time|interval)?(upper|right|max|hi|(first|found)failed)(age|time|bound)?{_YEARS}"], r"$^"),
    "failed": ([r"failed|statefors|event|failure|broke|broken|observed|hasfailed|isfailed", CENSORED], r"$^"),
    "age": ([rf"({_PIPE}|inspection)?age(at(inspection|test))?{_YEARS}"], r"$^"),
    "depth": (
        [
            r"(max|maximum|measured)?(pit|corrosion)?depth|(max|deepest)?pit"
            r"|(max|maximum|measured)?((cover|concrete)+los[st]|los[st](cover|concrete)+)(depth)?",
            r".*(pit|corrosion).*depth.*",
        ],
        r"^(?!.*los[st]).*cover|bur",
    ),
    "variable": ([r"variable|parameter|quantity|property|measurement"], r"$^"),
    "value": ([r"value|result|reading|measured(value)?"], r"$^"),
    "unit": ([r"units?"], r"$^"),
    "strength": ([r"(coupon|measured)?(ultimate)?(tensile)?strength|uts|tensile"], r"$^"),
    "toughness": ([r"(fracture)?toughness(sqrt|05)?|ki?c"], r"$^"),
}
ROLES = tuple(_PATTERNS)
SCANNED = ("type", "status", "cause", "lining")
"""The roles that several columns may fill at once. They are found afresh in each file, unless they are named."""
ORDER_DATE = 6
"""The score of a date on which a work order was opened or closed."""
# The project's own column names, which also serve as names for their roles.
OWN_NAMES = {"diameter": "diameter_mm", "length": "length_m", "wall": "wall_mm", "pressure": "pressure_mpa"}


_DESCRIPTIONS = {
    "installed": "the date or year laid",
    "date": "the date of the break",
    "length": "the length of each pipe",
    "diameter": "the diameter",
    "exit_age": "the age at failure or when last seen",
    "failed": "whether each pipe failed",
    "age": "the pipe's age at each inspection",
    "depth": "the pit depth or loss of cover",
    "value": "the measured value",
}


def described(role: str) -> str:
    """Return what a role's column holds, for a message."""
    return _DESCRIPTIONS.get(role, f"the {role} column")


@cache
def core(name: str) -> str:
    """Return a name's words run together, without any unit: "Length of pipe (ft)" is "lengthpipe"."""
    return _NOISE.sub("", words(name)).replace(" ", "")


@cache
def name_score(name: str, role: str) -> int:
    """0 where the name does not suit the role, and higher the surer it is, up to 10."""
    if len(name) > 100 or (role == "depth" and "%" in name):
        return 0
    (patterns, ruled_out), plain = _PATTERNS[role], core(name)
    if matches(plain, "headers", role):
        return 10
    if role == "pipe_id" and matches(plain, "headers", "id"):
        return 9
    if role == "mode" and matches(plain, "headers", "break_type"):
        return 9
    if re.search(ruled_out, plain):
        return 0
    return next((10 - rank for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, plain)), 0)


def best_score(name: str) -> int:
    """How well a name suits its best role. Those that are looked for loosely, by a word in the name, do not count."""
    if not any(map(str.isalpha, name)):  # most cells of a table's first rows
        return 0
    loose = ("description", "cause", "mode", "lining", "part", "count", "lower_age", "upper_age")
    scores = {role: name_score(name, role) for role in ROLES if role not in loose}
    return max(score for role, score in scores.items() if role != "date" or score > ORDER_DATE)


def names_a_pipe(name: str) -> bool:
    """Whether a column's name says that its ids are of pipes, as a bare "ID" does not."""
    return (
        name_score(name, "pipe_id") == 10 or re.search(f"{_PIPE}|entity|equipment|unit|compkey", core(name)) is not None
    )


def is_planned_retirement(name: str) -> bool:
    """Whether a column's name is that of an expected retirement, such as EST_RETIRE_YEAR."""
    return bool(re.search(_RETIRED, core(name)) and re.search(_PLANNED, core(name)))
