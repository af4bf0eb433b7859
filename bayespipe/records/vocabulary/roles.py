"""How well a column's name suits each role."""

import re
from functools import cache

from bayespipe.records.vocabulary import matches, words
from bayespipe.support.works import WORKS

_UNIT_WORDS = r"mm|cm|m|km|in|inch|inches|ft|feet|mi|miles|metres|meters|millimetres|millimeters|yd|yards"
_NOISE = re.compile(rf"\b({_UNIT_WORDS}|psi|ksi|kpa|bar|mpa|of|the|dd|yy|yyyy)\b")
_WHEN = r"(date|dt|dte|dat|year|yr|time|datetime|dttm|dtm|ts|timestamp|on|at)"
_PIPE = r"(pipe|main|mains|watermain|watmain|wmain|wm|asset|segment|seg|facility)"
_LAID = (
    r"(install|installed|installation|instal|instl|inst|laid|lay|placed|built|constructed|construction|const|constr)"
)
_BREAK = (
    r"(break|brk|burst|failure|fail|failed|fault|incident|leak|event|occurred|occurrence|malfunct(ion)?(start)?"
    r"|breakdown)"
)
_FAULT = rf"(water)?{_PIPE}?({_BREAK}|fracture|rupture|crack|defect|damage)s?"
_LABEL = r"(code|cd|desc|descr|description|name)?"
_YEARS = r"(years?|yrs?|months?|mos?|weeks?|days?|hours?)?"
_PLANNED = r"plan|^est|estim|expect|project|predict|sched|forecast|target|propos|anticip|nominal|design|due|life"
_OPENED = r"(report(ed)?|discovered|found|detected|call(ed)?|init(iated?)?|raised|received|notified|requested)"
_ORDER = r"creat|open|logged|clos|complet|finish|end"
_JOB = r"(work|wo|workorder|job|task|activity|problem|request|order|incident|event|maintenance)"
_RETIRED = r"(retire|retired|retirement|abandon|abandoned|abandonment|aband|abnd|removed|removal|decommissioned)"
# The words that may stand beside a pipe's own wall or pressure. With any other, it may be a zone, a rating or a road's.
_WHOSE = (
    rf"({_PIPE}|water|avg|average|mean|typical|normal|daily|low|high|max|maximum|peak|static|op|oper|operating|working"
    r"|service|system|model|modell?ed|hydraulic|calc|calculated|est|estimated|nom|nominal|orig|original|value)"
)
CENSORED = (
    r"(is|right)?(censored|censor|censoring|cens|suspended|survived|censure|censurado|zensiert|gecensureerd)(flag)?"
)
"""The names of a column that is 1 for a pipe that did not fail."""
_LINED = r"(cement|mortar|epoxy|spray|cipp|slip|clean(ed|ing)?and|re)*(lined|lining|liner|reline|cml)"
_PROTECTED = (
    r"(retrofit|sacrificial|galvanic|hotspot)*"
    r"(anodes?|anoded|cp|iccp|cath(odic(ally)?)?(protection|protected|prot|pro)?|(corrosion)?(protected|protection))"
)


def _work_dated(work: str) -> str:
    done = rf"{_PIPE}?{work}({_LAID}|retrofit(ted)?|applied|application|added|completed?|completion|start|done)?"
    return rf"{_dated(done)}|{_LAID}{_WHEN}?{work}{_WHEN}?"


def _dated(subject: str) -> str:
    return rf"{subject}{_WHEN}?|{_WHEN}{subject}"


# For each role: patterns from the surest down, matched against the name's words run together.
# A loose pattern only ever wins when the values suit the role too.
_PATTERNS: dict[str, list[str]] = {
    "pipe_id": [
        rf"(water)?{_PIPE}+(id|no|num|nbr|number|ref|key|code|tag|identifier|identification)|(id){_PIPE}",
        rf"id|uid|{_PIPE}|unitid|compkey|identifier|entity(uid|id|sid)|equipment(id|no)?|.*{_PIPE}(id|no|number|ref)",
    ],
    "installed": [
        rf"{_PIPE}?({_dated(_LAID)})|vintage",
        rf".*(install|laid|built|construct|commission|vintage).*|{_dated('service')}|yoc",
        r"year|yr",
        r"(?!end|exp|rep|brk|fy|ren|ret|lin|rem|out|cal|ins|val)[a-z]{1,3}(year|yr)|.*acqui[rs].*",
    ],
    # The event comes first, then its report and its repair. The dates on which an order was opened or closed come last.
    "date": [
        rf"date|{_PIPE}?({_dated(_BREAK)})",
        rf"{_BREAK}?({_dated(_OPENED)})|(?!.*({_ORDER})).*{_BREAK}.*{_WHEN}",
        rf"{_dated('(repair|repaired|rep|fixed)')}|when|datetime|timestamp|{_dated('(actual|act)?start')}",
        rf"(fiscal|financial|fin)?(year|yr)|fy|month|yearmonth|(?!.*({_ORDER})).*(date.*|dt|dttm)",
        rf".*({_ORDER}).*",
    ],
    "retired": [rf"{_PIPE}?({_dated(_RETIRED)})", rf".*{_RETIRED}.*|{_dated('(replaced|outservice)')}|valid(to|until)"],
    "material": [
        rf"{_PIPE}?(material|matl|mat|mtl|matrl)(type|code|cd|name|desc)?",
        r".*(material|matl).*",
        "pipetype",
    ],
    "diameter": [
        rf"{_PIPE}?(nominal|nom)?(diameter|diam|dia|size|dn|bore)(nominal|nom)?",
        r".*(diam|size).*",
        r".*(dia|dn|bore|width|calib(re|er)|dim).*|(pipe|nom)?(nb|od)",
    ],
    "length": [
        rf"{_PIPE}?(length|len|lgth|lngth)|footage",
        r"(shape|st|gis|geom|geometry)+(length|leng|len|le)",
        r".*(length|leng).*",
        r".{0,8}len|long|quantity|qty",
    ],
    "wall": [
        rf"{_PIPE}?(nominal|nom|original|orig|design)?(wall|wallthickness|wallthick|wallthk|thickness|thk)",
        rf"{_WHOSE}*(wall|thick|thickness|thk)+{_WHOSE}*|(nom|nominal)wt",
    ],
    "pressure": [
        r"(operating|working|static|max|maximum|op|logged|peak)?(pressure|press|pres)(head)?",
        rf"(?=.*(max|peak|static)){_WHOSE}*(pressure|press|pres|head)+{_WHOSE}*",
        rf"{_WHOSE}*(pressure|press|pres|head)+{_WHOSE}*|azn?p",
    ],
    "status": [rf"({_PIPE}|{_BREAK}|lifecycle|life|serv|{_JOB}|repair)?(status|stat|state)", r".*status.*|lifecycle"],
    "type": [
        rf"({_PIPE}|{_BREAK}|{_JOB}|feature|facility|water|entity|line|object)?"
        r"(type|subtype|category|class|kind)(code|cd|desc|name)?",
        rf"(type|kind|category|class)({_PIPE}|{_JOB}).*|.*({_PIPE}|{_JOB})(type|kind|category|class)"
        rf"|{_JOB}code|activity|problem|function",
    ],
    "description": [
        rf"({_JOB}|short|long)?(description|desc|descr|summary|title)",
        r"(comments?|remarks?|notes?|details)",
    ],
    "cause": [r".*(cause|reason).*"],
    "mode": [
        rf"({_FAULT}(mode|nature|pattern|shape|form)|(mode|nature){_FAULT}){_LABEL}",
        rf"({_FAULT}(type|typ|kind)|(type|kind){_FAULT}){_LABEL}|{_FAULT}(code|cd)|mode{_LABEL}",
        rf".*(mode|nature|type|kind|class|category).*|{_FAULT}{_LABEL}|problem{_LABEL}",
    ],
    "lining": [r".*(lined|lining|liner|reline|rehab).*"],
    "lined": [_work_dated(_LINED), _work_dated("rehab(bed|ilitated|ilitation)?")],
    "protected": [_work_dated(_PROTECTED)],
    "count": [
        rf"(n|no|num|number|nbr|total|count)({_BREAK}|repair)(s|es)?|({_BREAK}|repair)(s|es)?(count|cnt|qty|total)"
        r"|breaks|bursts|failures|leaks|count|quantity|qty|frequency|freq|n|(n|no|num|number)(pipes|items|units|state|group)|weights?"
    ],
    "part": [r".*(node|junction).*|(from|to|start|end)(id|x|y|point|chainage|station)?|part(no|id)?|seq(uence)?"],
    "x": [r"(point|geo|gps|wo)?(x|lon|lng|long|longitude|easting|east)(coord|coordinate)?|coordx"],
    "y": [r"(point|geo|gps|wo)?(y|lat|latitude|latitud|northing|north)(coord|coordinate)?|coordy"],
    "entry_age": [rf"((entry|start|initial)(age|time)?|age(at)?(entry|start)|lefttruncation|t0|tstart){_YEARS}"],
    "exit_age": [
        rf"((exit|end|stateend|final|stop)(age|time)?|age(at)?(exit|end)|t1|tstop){_YEARS}",
        rf"(time|age|duration|lifetime|life){_YEARS}|{_BREAK}age{_YEARS}|age(at)?{_BREAK}{_YEARS}",
    ],
    "duration": [rf"(followup(time)?|(time|years)(sinceentry|atrisk|observed|watched)|exposure){_YEARS}"],
    "lower_age": [rf"(age|time|interval)?(lower|left|min|lo|last(ok|good|sound|seen))(age|time|bound)?{_YEARS}"],
    "upper_age": [rf"(age|time|interval)?(upper|right|max|hi|(first|found)failed)(age|time|bound)?{_YEARS}"],
    "failed": [r"failed|statefors|event|failure|broke|broken|observed|hasfailed|isfailed", CENSORED],
    "age": [rf"({_PIPE}|inspection)?age(at(inspection|test))?{_YEARS}"],
    "depth": [
        r"(max|maximum|measured)?(pit|corrosion)depth|(max|deepest)?pit"
        r"|(max|maximum|measured)?((cover|concrete)+los[st]|los[st](cover|concrete)+)(depth)?",
        r".*(pit|corr|defect|graphiti).*(depth|dep|dpth).*|.*depth.*(pit|corr).*|.*(wall|metal|thickness)loss.*"
        r"|(max|deepest)pit.*",
        r"(max|maximum|measured)?depth",
    ],
    "remaining": [
        r".*(remain|resid|rem|(?<!no)min|least|sound).*(wall|thick|thk|wt).*|.*(wall|thick|thk).*(remain|resid|left|(?<!no)min).*|rwt",
        r"(measured|actual|ut)(wall|thick|thk).*",
    ],
    "run": [r"(ili|inline|pig|tool|inspection)?run(id|no|num|number|name|year)?|ili(id|no|year)?"],
    "position": [r"position|chainage|odometer|(log|rel|relative|abs|absolute)?(distance|dist|position)(along(pipe)?)?"],
    "inspected": [
        r"(inspected|exposed|scanned|examined|blasted|inspection|scan)length|length(inspected|exposed|scanned)"
    ],
    "variable": [r"variable|parameter|quantity|property|measurement"],
    "value": [r"(test|lab)?(value|result|reading)|measured(value)?"],
    "unit": [r"units?|uom|unitmeasure(ment)?|(result|value)units?"],
    "strength": [r"(coupon|measured)?(ultimate)?(tensile)?strength|uts|tensile", r".*tensile.*|.*uts|uts.*|rm"],
    "toughness": [r"(fracture)?toughness(sqrt|05)?|k[i1]?c", r".*toughness.*|k[i1]c.*|kq"],
    "repair_cost": [r".*repair.*", r".*(break|burst).*"],
    "failure_cost": [r".*(failure|damage|consequence|disruption|indirect|social).*"],
    "renewal_cost": [r".*(renewal|renew|repl|relay|install|construct|capital).*"],
    "job_cost": [r".*(job|mobili[sz]|setup|fixed).*"],
    "street": [
        r"(on|full)?(street|road|thoroughfare)s?(name|nm)?|(st|rd)name",
        r"(street|road|st|rd|centreline|centerline)(segment|seg|section|block)?(id|no|number|code)?|usrn|block(id)?",
        r"location",
    ],
    "year": [
        r"(construction|constr|planned|plan|program(me)?|project|capital|budget|scheduled?|work|renewal|replacement"
        r"|(re)?paving|resurfacing|fiscal|financial|target|committed)*(year|yr|fy)",
        rf"(construction|planned|scheduled?|work|(re)?paving|target)*start{_WHEN}?|when",
        r".*(year|yr|date).*|planned|scheduled|timing",
    ],
    "until": [
        rf"(hold|held|moratorium|embargo|barred|nodig)?(until|till){_WHEN}?|(first)?(free|available)(from|year)?",
        r".*(until|expir|end|through|thru|last|lift|release).*|to(year|date)?",
    ],
    "action": [r"action|treatment|intervention", r"method|work(type)?|typework|option"],
}
# A name that holds one of these does not suit the role, whatever pattern it matches.
_RULED_OUT = {
    "pipe_id": r"road|street",
    "installed": r"anode|cathod|lining|lined|liner|rehab|by$|cost|method|contract|decommission|meter|valve|clamp",
    "date": (
        r"inst|laid|built|construct|status|edit|updat|modif|export|test|retire|aband|lined|entered"
        r"|targ|sched|due|by$"
    ),
    "retired": rf"anode|cathod|by$|reason|{_PLANNED}",
    "material": r"lin(ed|ing|er)|coat|joint|bed|fill|repair|surface|casing|new",
    "diameter": r"oversize|undersize|hole|casing|valve|repair|clamp|new|trench|road|easement",
    "wall": r"lin(ed|ing|er)|coat|remain|resid|loss|^min|class",
    "pressure": r"zone|class|(?<!ope)rat(ing|ed)|test|nominal|pn|design",
    "strength": r"yield|modulus|elong|strain|load|force|date",
    "toughness": r"date|method",
    "renewal_cost": r"lining|liner",
    "year": r"install|laid|built|approv|updat|edit|creat|enter|last",
    "until": r"lastpav|lastresurf",
    "length": r"repair|new|lined|joint",
    "status": (
        r"^state$|date|time|dt$|lin(ed|ing)|clean|road|reinstat|restor|permit|inspect|survey|owner"
        r"|bill|pay|valve|gis|data|edit|review|qa"
    ),
    "type": r"joint|soil|road|surface|lin(ed|ing|er)|coat|pressure|repair",
    "mode": r"cause|reason|repair|joint|fitting|clamp|soil|road|surface|lin(ed|ing|er)|coat|model|\d",
    "lining": r"cost|by$|contract|length|thick|centerline|centreline",
    "depth": r"^(?!.*los[st]).*cover|bur",
}
ROLES = tuple(_PATTERNS)
COSTS = ("repair_cost", "failure_cost", "renewal_cost", "job_cost")
VAGUE_DEPTH = 8
"""The score of a depth that does not say what it is of."""
_MEASURED = ("diameter", "length", "wall", "pressure", "depth", "remaining", "strength", "toughness")
# A title may be little more than a unit.
_NAMED_BY_UNIT = {
    "length": r"(linear |lin )?(feet|ft|lf|miles|metres|meters|km|yards)",
    "pressure": r"((static|operating|oper|op|working|max|peak|avg|average) )?(psig?|kpa|bar)",
}
SHAPEFILE_LETTERS = 10
# The words that a shapefile's titles are often cut within.
_CUT_WORDS = [
    "installed",
    "constructed",
    "diameter",
    "material",
    "length",
    "thickness",
    "pressure",
    "abandoned",
    "retired",
    "removed",
    "status",
    "date",
    "year",
    "reported",
    "repaired",
    "identifier",
    "description",
    "category",
]
SCANNED = ("type", "status", "cause", "lining")
"""The roles that several columns may fill at once. They are found afresh in each file, unless they are named."""
ORDER_DATE = 6
"""The score of a date on which a work order was opened or closed."""
# The project's own column names, which also serve as names for their roles.
OWN_NAMES = {"diameter": "diameter_mm", "length": "length_m", "wall": "wall_mm", "pressure": "pressure_mpa"}


_DESCRIPTIONS = {
    "installed": "the date or year laid",
    "date": "the date of the break",
    "lined": "the date of lining",
    "protected": "the date of cathodic protection",
    "length": "the length of each pipe",
    "diameter": "the diameter",
    "exit_age": "the age at failure or when last seen",
    "failed": "whether each pipe failed",
    "age": "the pipe's age at each inspection",
    "material": "the material",
    "wall": "the wall",
    "pressure": "the pressure",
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
    if len(name) > 100:
        return 0
    score = _score(core(name), role)
    if role in _MEASURED and not re.search(_RULED_OUT.get(role, "(?!)"), core(name)):
        score = max(score, _score(core(_without_unit(name)), role))
    if len(name) == SHAPEFILE_LETTERS and " " not in name and score < 9:
        score = max([score, *(9 for whole in _completions(name) if _score(whole, role) >= 9 + (role != "date"))])
    if not score and role in _NAMED_BY_UNIT and re.fullmatch(_NAMED_BY_UNIT[role], words(name)):
        score = 7
    if role in ("depth", "remaining") and re.search("%|pct|percent", name.lower()):
        # A depth in length comes before the same as a share of the wall. A share of a concrete's cover is neither.
        return 0 if re.search("cover|concrete", core(name)) else min(score, 9)
    return score


def _without_unit(name: str) -> str:
    """A measure's title without its brackets, or a unit that follows it."""
    return re.sub(r"(?i)[(\[].*[)\]]|%|[ _](pct|percent|mils|ml|psig|m ?(h2o|ws|c[ae])|n/mm.)$", " ", name)


def _completions(name: str) -> list[str]:
    """What a title that a shapefile cut short may have been, as `core` gives it."""
    *first, last = words(name).split() or [""]
    plain, least = "".join([*first, last]), 1 if first else 3
    ends = [(word, size) for word in _CUT_WORDS for size in range(least, len(word)) if plain.endswith(word[:size])]
    whole = [plain + word[size:] for word, size in ends if size >= 3 or size == len(last)]
    # It may also have been cut within a unit, as pressure_bar is.
    return [*whole, "".join(first)] if re.fullmatch("ba?|ps|kp?|m[mp]?|ft?|in?", last) else whole


def _score(plain: str, role: str) -> int:
    if matches(plain, "headers", role):
        return 10
    if role == "pipe_id" and matches(plain, "headers", "id"):
        return 9
    if role == "mode" and matches(plain, "headers", "break_type"):
        return 9
    if role in ("installed", "date") and any(_score(plain, work) for work in WORKS):
        return 0
    if role in _RULED_OUT and re.search(_RULED_OUT[role], plain):
        return 0
    return next((10 - rank for rank, pattern in enumerate(_PATTERNS[role]) if re.fullmatch(pattern, plain)), 0)


@cache
def best_score(name: str) -> int:
    """How well a name suits its best role. Those that are looked for loosely, by a word in the name, do not count."""
    if not any(map(str.isalpha, name)):  # most cells of a table's first rows
        return 0
    loose = {"description", "cause", "mode", "lining", "part", "count", "lower_age", "upper_age", *COSTS, *WORKS}
    loose |= {"run", "position", "inspected", "year"}
    least = {
        "date": ORDER_DATE + 1,
        "diameter": 9,
        "installed": 8,
        "length": 8,
        **dict.fromkeys(("wall", "pressure", "strength", "toughness", "street", "until", "action"), 10),
    }
    scores = {role: name_score(name, role) for role in ROLES if role not in loose}
    return max((score for role, score in scores.items() if score >= least.get(role, 0)), default=0)


def names_a_pipe(name: str) -> bool:
    """Whether a column's name says that its ids are of pipes, as a bare "ID" does not."""
    return (
        name_score(name, "pipe_id") == 10 or re.search(f"{_PIPE}|entity|equipment|unit|compkey", core(name)) is not None
    )


def is_planned_retirement(name: str) -> bool:
    """Whether a column's name is that of an expected retirement, such as EST_RETIRE_YEAR."""
    return bool(re.search(_RETIRED, core(name)) and re.search(_PLANNED, core(name)))
