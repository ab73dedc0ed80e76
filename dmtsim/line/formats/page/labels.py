"""The words with which status pages label their figures and directions, in the commonest languages."""

import re
import unicodedata
from functools import lru_cache

from dmtsim.coding.limits import Side

NAMES = {
    "sync_bps": "sync rate",
    "attainable_bps": "attainable rate",
    "max_bps": "highest rate allowed",
    "margin_db": "margin",
    "target_margin_db": "target margin",
    "attenuation_db": "attenuation",
    "inp": "impulse protection",
    "inp_rein": "protection against repeated impulses",
    "delay_s": "delay",
    "retransmits": "retransmission",
    "vectored": "vectoring",
}

_DOWN = (
    r"down ?(?:stream|link|load)?|ds|dn|dl|rx|receiv(?:e|ed|ing)|near(?: end)?|ne|local|[avx]tu ?r|empfang\w*"
    r"|descendante?|reception|ricezione|bajada|descendente|[↓▼⬇]"
)
_UP = (
    r"up ?(?:stream|link|load)?|us|ul|tx|send(?:ing)?|transmit(?:ted)?|far(?: end)?|fe|remote|[avx]tu ?[co]"
    r"|sende\w*|montante?|emission|trasmissione|invio|subida|ascendente|[↑▲⬆]"
)
_DIRECTION = re.compile(rf"(?<![a-z])(?:(?P<down>{_DOWN})|{_UP})(?![a-z])")
_BAND = re.compile(r"\b([du])s? ?([0-4])\b")

_RATE = r"rates?\b|speed|\bsync(?:ed)?(?: at)?$|bandwidth|throughput"
_RATE += r"|geschwindigkeit|\bdebit|velocita|velocidad|snelheid|predkosc"
_MARGIN = r"margin|\bsnrm?\b|\bsnr ?mgn|signal to noise|noise safety|^noise$"
_MARGIN += r"|storabstand|rausch|\bmarge|ruismarge|\bs/n\b"
_ATTENUATION = r"atten|\battn\b|\batt\b|\batn\b|dampfung|affaiblissement|atenua|demping|tlumienie|loop loss"
# For each figure, patterns in the order in which they are tried. The number is the label's rank: where a
# page has several labels for one figure, the lowest rank is used. None marks a label to pass over.
_LABELS: tuple[tuple[str | None, int, str], ...] = (
    (None, 0, r"previous|\blast\b|error|count|\b(?:w?lan|ethernet|wi ?fi|wireless|usb|lte|test|baud)\b"),
    (
        None,
        0,
        r"\bmin(?:imum|imale?)?\b|adapt|\bsra\b|overhead|occupation|capacity used|time\b|traffic|\bloss of",
    ),
    (
        None,
        0,
        r"power|\bpsd\b|supported|capab|config|symbol rate|\b(?:cell|frame|crc|fec|eftr|etr)\b|re ?sync",
    ),
    ("retransmits", 0, r"\bg ?inp(?: (?:status|state|mode|enabled?|framing))?$|\bg 998 4$|queue$"),
    ("retransmits", 0, r"\b(?:re ?tx|rtx|retransmission|phy ?r)(?: (?:status|state|mode|used|enabled?))?$"),
    ("vectored", 0, r"\bvector(?:ing|ed)?(?: (?:status|state|mode|active|enabled?))?$|\bg 993 5$"),
    ("inp_rein", 0, r"\binp ?rein"),
    (None, 0, r"\bg ?inp|\bmax.*(?:inp|delay|margin)|\brein\b"),
    ("inp", 0, r"\b(?:act)?inp\b|impulse? ?noise prot|impulsstorungsschutz"),
    ("delay_s", 0, r"delay|latenz|latency|\bdelai"),
    ("delay_s", 1, r"\bpath(?: mode| type)?$|\b(?:channel|line) (?:type|mode)$"),
    ("target_margin_db", 0, rf"(?:target|ziel).*(?:{_MARGIN})|(?:{_MARGIN}).*target|tarsnrm"),
    ("margin_db", 0, r"margin|\bmarge|snrm"),
    ("margin_db", 1, _MARGIN),
    ("attenuation_db", 2, rf"\bsatn\b|(?:signal|segnale).*(?:{_ATTENUATION})|(?:{_ATTENUATION}).*segnale"),
    ("attenuation_db", 0, rf"\blatn\b|(?:line|loop).*(?:{_ATTENUATION})"),
    ("attenuation_db", 1, _ATTENUATION),
    ("max_bps", 0, rf"(?=.*dslam)(?=.*\bmax)|\b(?:provisioned|cap|limit)\b.*(?:{_RATE})"),
    ("attainable_bps", 0, r"attain|attndr|achievable|kapazitat|atteignable|ottenibile|alcanzable|erreichbar"),
    ("attainable_bps", 1, rf"(?=.*\b(?:max|massim))(?=.*(?:{_RATE}))|\bmax(?:imum)?$|line capacity"),
    ("sync_bps", 0, rf"(?=.*\b(?:actual|net|curr|aktuell|sync|payload))(?=.*(?:{_RATE}))"),
    ("sync_bps", 1, _RATE),
)
_PATTERNS = [(quantity, rank, re.compile(pattern)) for quantity, rank, pattern in _LABELS]
_UNITS = re.compile(
    r"\b(?:0 1 ?)?(?:d ?bm?|[kmg]? ?(?:bits?|bp?s|b)(?: ?(?:/|p) ?s(?:ec)?)?|ms(?:ec)?|symbols?)\b"
)


@lru_cache(maxsize=4096)
def normalised(label: str) -> str:
    """A label as lower-case words without accents or punctuation.

    >>> normalised("NewDownstreamCurrRate"), normalised("Leitungsdämpfung:"), normalised("SNRMds")
    ('new downstream curr rate', 'leitungsdampfung', 'snrm ds')
    """
    label = re.sub(
        r"(?<=[A-Z]{3})(?=[du]s\b)|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z](?![du]s\b)[a-z]{2})",
        " ",
        label,
    )
    label = re.sub(r"\b([du]s)(?=[A-Z])", r"\1 ", label)
    label = re.sub(r"(?i)\bre tx\b", "retx", label)
    label = re.sub(r"\b([du])(actual|attainable|SNR|Line)\b", _speedport_label, label)
    letters = unicodedata.normalize("NFKD", label.lower().replace("ł", "l"))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.sub(r"[^\w/↓▼⬇↑▲⬆]|_", " ", letters).split())


def _speedport_label(match: re.Match[str]) -> str:
    """A Speedport marks the direction with a single letter, as in "dactual" and "uLine"."""
    subject = {"actual": "actual rate", "Line": "line attenuation"}.get(match[2], match[2])
    return f"{match[1]}s {subject}"


def directions_in(label: str) -> list[Side]:
    """The directions that a normalised label names, in its order. They are as the customer's modem sees them.

    >>> directions_in("snr margin up/down")
    ['up', 'down']
    """
    return ["down" if match["down"] else "up" for match in _DIRECTION.finditer(label)]


def bands_in(label: str) -> list[str]:
    """VDSL2's bands that a normalised label names, such as "D1" for DS1."""
    return [f"{letter.upper()}{number}" for letter, number in _BAND.findall(label)]


def subject_of(label: str) -> str:
    """What is left of a normalised label without its directions, bands and units."""
    return " ".join(_UNITS.sub(" ", _DIRECTION.sub(" ", _BAND.sub(" ", label))).replace(" /", " ").split())


def shown(text: str) -> str:
    """A label as the page prints it, without its direction or band, so that it is true of all its values.

    >>> shown("UpstreamCurrRate:"), shown("Rate-Downstream-kbps"), shown("Margin (Up/Down)")
    ('CurrRate', 'Rate-kbps', 'Margin (Up/Down)')
    """

    def without_direction(match: re.Match[str]) -> str:
        label = normalised(match[0])
        return "" if directions_in(label) and not _DIRECTION.sub("", label).strip() else match[0]

    text = re.sub(r"(?:\s\))?[\s,]*\b[DU]S?[0-4]\b[(:]?", "", text)
    if len(set(directions_in(normalised(text)))) == 1:
        for word in (r"\S+", r"(?:[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z]))[-_]?"):
            text = re.sub(word, without_direction, text)
    return " ".join(word for word in text.split() if word != ",").strip(" :=,;|/-_\"'")


@lru_cache(maxsize=4096)
def quantity_of(label: str) -> tuple[str, int] | None:
    """The field of `ModemFigures` that a normalised label stands for, or "vectored", and the label's rank.

    >>> quantity_of("max attainable data rate attndr"), quantity_of("crc errors")
    (('attainable_bps', 0), None)
    """
    subject = subject_of(label)
    for quantity, rank, pattern in _PATTERNS:
        if pattern.search(subject):
            return (quantity, rank) if quantity else None
    return None
