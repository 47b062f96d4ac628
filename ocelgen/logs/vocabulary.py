"""The headings and event words that factories' exports use, and how to recognise them.

`name_rank` says how well a heading such as "Lot ID" names a "field": a column that ocelgen looks
for, here the order. `event_classes` says what a word such as "TrackIn" reports, here a start.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from ocelgen.errors import InputError

#: The event classes: an order joins a queue, work on it starts, and work on it ends.
ARRIVE, PRODUCE, ROUTE = EVENT_CLASSES = ("Arrive", "Produce", "Route")
#: The class of a row that tells of an order, but neither queues it nor starts or ends work.
OTHER = "Other"

# The usual names of each field, the most telling first. Those after the bar often mean something
# else, and count only if the column's contents fit.
_NAMES = {
    "order": "order caseconcept case lot job serial sn sfc workorder wo productionorder prodorder "
    "shoporder manufacturingorder mo wafer workpiece traveler traveller auftrag fertigungsauftrag "
    "los ordre orden ordine commessa lotto lote | batch charge unit part piece item entity trace "
    "container pallet carrier object product id",
    "resource": "resource machine equipment equip eqp eqpt eq tool mach maschine anlage ressource "
    "macchina maquina recurso risorsa orgresource workstation station workcenter workcentre "
    "workplace arbeitsplatz wc | asset cell server device chamber toolgroup machinegroup location "
    "line operator worker employee",
    "timestamp": "timestamp datetime time ts zeitstempel zeitpunkt zeit horodatage | date datum "
    "fecha data epoch t when clock occurred recorded logged",
    "event": "event lifecycletransition lifecycle eventclass eventtype transition transaction "
    "transactiontype txn txntype ereignis evento evenement | activitytype action status state "
    "type tag class kind phase",
    "start": "start started trackin movein begin began beginn startzeit processstart inicio inizio "
    "debut checkin | in from entry enter",
    "end": "end ended trackout moveout complete completed completion finish finished stop ende "
    "endzeit processend fin fine checkout | out to exit done until",
    "duration": "duration processingtime processtime proctime runtime dauer duree duracion durata",
    "arrive": "arrive arrival arrived queued enqueued enabled queuein | ready queue",
    "order_type": "ordertype producttype product parttype partdesc partdescription productdesc "
    "productdescription lottype jobtype productfamily produkt produit producto prodotto "
    "| part material item sku article artikel family device model type",
    "operation": "operation activity conceptname task processstep step op oper vorgang "
    "arbeitsgang | process event stage",
    "priority": "priority prio prioritat priorite prioridad priorita",
    "due": "due deadline duedate liefertermin | delivery promised",
    "instance": "instance conceptinstance activityinstance",
    "release": "release released arrival arrive freigabe | start launch created timestamp",
    "state": "state status zustand | event mode",
    "row": "row event record rec eid index idx seq sequence line log uuid guid txn transaction "
    "id no nr n",
}
TIME_FIELDS = ("timestamp", "start", "end", "arrive", "due", "release")
LOG_FIELDS = tuple(name for name in _NAMES if name not in ("release", "state", "row"))
#: Added to the rank of a name that often means something else.
WEAK = 1000

_TIME = "timestamp|datetime|time|date|ts|dt"
#: What may stand before, and what after, a usual name, as in "actual_start_time".
_AROUND_TIMES = (
    f"ocel|case|event|txn|transaction|log|sim|actual|act|real|op|operation|order|lot|job|{_TIME}",
    f"{_TIME}|at|on|utc|local|real|actual|epoch|unix|iso|str|seconds|sec|s|ms|us|ns|minutes|min|"
    "hours|h|days",
)
#: The same for fields that are not times, as in "MES lot number".
_AROUND_NAMES = (
    "ocel|case|mes|id",
    "s|identifier|id|number|nummer|num|nbr|no|nr|name|code|key|ref",
)

#: The usual words for each event class, in `plain` form.
_WORDS = {
    ARRIVE: "arrive arrival arrived arrives arriving queue queued enqueue enqueued queuein "
    "schedule scheduled wait waiting ready enabled ankunft a q",
    PRODUCE: "produce produced producing start started starts starting begin began begun s enter "
    "entered entry in trackin movein checkin load loaded process processing run running "
    "inprogress beginn gestartet inicio inizio debut",
    ROUTE: "route routed end ended ends complete completed completion finish finished f e c exit "
    "exited out trackout moveout checkout unload unloaded stop stopped done leave left depart "
    "departed departure ende beendet fertig fin fine",
    # The rest of the XES lifecycle, what an MES says of a lot as a whole, and spelled-out blanks.
    OTHER: "assign reassign suspend resume withdraw autoskip manualskip ateabort piabort abort "
    "aborted unknown pause paused hold onhold release released create created new comment scrap "
    "scrapped ship shipped na nan null none",
}
_CLASSES = {word: name for name, words in _WORDS.items() for word in words.split()}


def plain(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation: "Lot-ID" gives "lotid"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


@lru_cache(maxsize=4096)
def name_rank(name: str, field: str) -> int | None:
    """Return how well the heading `name` names `field`: lower is better, and None is not at all.

    0 is the field's own name. From `WEAK` on, the heading often means something else.
    """
    # Drop a remark in brackets, such as a unit, and the ".1" that marks a repeated heading.
    text = plain(re.sub(r"(?<=.)([(\[].*[)\]]|\.\d$)", "", name[:80]))
    if text == plain(field) and field != "row":
        return 0
    before, after = _AROUND_TIMES if field in (*TIME_FIELDS, "duration") else _AROUND_NAMES
    rank = 0
    for word in _NAMES[field].split():
        # Steps of 2 leave room to rank a word with additions just after the bare word.
        rank += WEAK if word == "|" else 2
        if word in text and re.fullmatch(f"({before}){{0,2}}{word}({after}){{0,3}}", text):
            return rank + (text != word)
    return None


def event_classes(words: Iterable[str], given: Mapping[str, str]) -> dict[str, str | None]:
    """Return the class of each event word, or None for a word that is unknown.

    `given` maps the user's own words to classes, and takes precedence over the usual words. Raises
    `InputError` if it names a class that does not exist.
    """
    own = {}
    for word, name in given.items():
        own[plain(word) or word] = name.strip().capitalize()
        if own[plain(word) or word] not in _WORDS:
            raise InputError(
                f"--event {word}={name}: the class must be Arrive, Produce, Route or Other."
            )
    return {word: own.get(plain(word) or word) or _usual_class(plain(word)) for word in words}


def _usual_class(word: str) -> str | None:
    """Return the class of a `plain` word, also in forms such as "jobstart", or None."""
    about = "lot|job|order|operation|op|process|processing|proc|work|step|task|machine|event"
    return _CLASSES.get(word) or _CLASSES.get(re.sub(f"^({about})|({about})$", "", word))
