"""Several series in one camera's folder: thumbnails, twins, derived products, a second camera."""

import functools
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import pairwise
from statistics import median_low

from .items import Item
from .times.forms import spread
from .times.patterns import MONTH

# Words that mark a picture as made from, or taken beside, the ordinary one.
_MARK = re.compile(
    r"thumb(nail)?s?|th[mn]?|tn|previews?|small|sm|medium|mini|tiny|icons?|low?res|resized|scaled"
    r"|n?ir|infrared|thermal|ndvi|timex|var(iance)?|bright(est)?|dark(est)?|min|max|mean|avg|average|std"
    r"|diff|masks?|rect(ified)?|plan|stack|annotated|overlay|crop(ped)?|keogram|startrails?"
)
_CALENDAR = re.compile(rf"{MONTH}|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|[ap]m")
# An address, a size, a word with a small number such as c1, or a number. Capitals part words too.
_WORD = re.compile(
    r"\d+(?:\.\d+){3}|\d+x\d+|(?:[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+)(?:\d{1,3}(?!\d))?|\d+"
)
# Letters and digits that alternate are a random id, in which any short word may turn up.
_RANDOM_ID = re.compile(r"(?<![a-z\d])(?:[a-z]+\d{1,3}[a-z]|\d+[a-z]+\d)[a-z\d]*")
_DATED_FOLDER = re.compile(r"[\d_. -]+(\.zip)?", re.IGNORECASE)
_NUMBERED_CAMERA = re.compile(r"(c|cam|camera|ch|channel|lens)\d+")
# More series than this in one folder, or more that differ by a number alone, are not series.
_MOST_SERIES, _MOST_NUMBERS = 32, 12
# A choice made on this many frames is final. On fewer, the ordinary series may not have arrived yet.
_FINAL_FRAMES = 20
# Twins are taken within this time of each other, and most frames of a series that has twins have one.
_TWIN_SECONDS, _TWIN_SHARE, _FEWEST_FRAMES = 120, 0.7, 3
# A series with less than this share of another's frames is a few strays.
_STRAY_SHARE = 0.1
_CHECKED = 200


@dataclass
class Verdict:
    """Whether a series is used, by the evidence of `count` frames. `example` is the path of one."""

    is_used: bool
    count: int
    example: str


@dataclass
class Choice:
    """Verdicts on series: by the marks in their paths, and then by their words that are in `common`."""

    by_marks: dict[str, Verdict] = field(default_factory=dict)
    by_words: dict[str, Verdict] = field(default_factory=dict)
    common: list[str] = field(default_factory=list)

    def left_out(self) -> dict[str, str]:
        """An example of each series that is not used."""
        verdicts = [*self.by_words.items(), *self.by_marks.items()]
        return {key: verdict.example for key, verdict in verdicts if not verdict.is_used}

    def uses(self, rest: str) -> bool:
        """Whether to use a file whose path, without its stamp, is `rest`."""
        words = _words(rest)
        verdicts = (self.by_marks.get(_marks(words)), self.by_words.get(_key(words, self.common)))
        return all(verdict is None or verdict.is_used for verdict in verdicts)

    def advice(self) -> str | None:
        """Which series is used, and a flag for each of the others."""
        used = [v for v in (self.by_words or self.by_marks).values() if v.is_used]
        if not (used and (others := self.left_out())):
            return None
        main = max(used, key=lambda verdict: verdict.count).example
        globs = dict.fromkeys(_glob(key, example, main) for key, example in others.items())
        flags = " or ".join(f"--include '{glob}'" for glob in globs)
        return f"of several series of pictures, that of {main} was used: for another, give {flags}"


@dataclass(eq=False)
class _Series:
    key: str
    items: list[Item]

    @functools.cached_property
    def timed(self) -> list[tuple[int, int]]:
        """Each frame's time as its clock shows it, in seconds, and its size in bytes."""
        return sorted(
            (((at.toordinal() * 24 + at.hour) * 60 + at.minute) * 60 + at.second, item.size)
            for item in self.items
            if (at := item.moment or item.named)
        )

    @functools.cached_property
    def cadence(self) -> float:
        gaps = [after - before for (before, _), (after, _) in pairwise(self.timed) if after > before]
        return median_low(gaps) if gaps else float("inf")

    @property
    def count(self) -> int:
        """The frames to judge by. Those known from earlier runs have no time here if EXIF gave it."""
        return len(self.timed) or sum(item.fault is not None for item in self.items)

    def pixels(self) -> int:
        return max(item.pixels() for item in spread(self.items, 3))

    def share_within(self, other: "_Series") -> float:
        """The share of its frames that lie within the other's period."""
        first, last = other.timed[0][0] - _TWIN_SECONDS, other.timed[-1][0] + _TWIN_SECONDS
        return (bisect_left(self.timed, (last + 1,)) - bisect_left(self.timed, (first,))) / len(self.timed)


def matches(glob: str, path: str) -> bool:
    """Whether `--include` takes a path below the camera's root: by all of it, or from any folder on."""
    glob, path = glob.lower(), path.lower()
    return fnmatchcase(path, glob) or fnmatchcase(path, "*/" + glob)


def choose_series(known: Choice, items: Sequence[Item]) -> Choice:
    """`known`, brought up to date with these items."""
    alike: dict[tuple[str, ...], list[Item]] = {}
    for item in items:
        if item.size:
            alike.setdefault(_words(item.rest), []).append(item)

    def grouped(key: Callable[[tuple[str, ...]], str]) -> list[_Series]:
        groups: dict[str, list[Item]] = {}
        for words, some in alike.items():
            groups.setdefault(key(words), []).extend(some)
        return [_Series(*group) for group in groups.items()]

    def is_ordinary(words: Sequence[str]) -> bool:
        return _marks(words) not in derived

    by_marks = _decide(known.by_marks, grouped(_marks), _is_derived)
    derived = Choice(by_marks).left_out()
    if derived:
        alike = {words: some for words, some in alike.items() if is_ordinary(words)}
    earlier = {key: verdict for key, verdict in known.by_words.items() if is_ordinary(key.split())}
    common = _common_words(alike).union(*map(str.split, earlier))
    by_words = _decide(earlier, grouped(lambda words: _key(words, common)), _is_twin)
    return Choice(by_marks, by_words, sorted(common))


def _common_words(alike: dict[tuple[str, ...], list[Item]]) -> set[str]:
    """The words that may name a series. Others count events or fractions of a second, or are random."""
    counts: Counter[str] = Counter()
    for words, some in alike.items():
        for word in set(words):
            counts[word] += len(some)
    total = sum(map(len, alike.values()))
    lengths = Counter(len(word) for word in counts if word.isdigit())

    def is_common(word: str) -> bool:
        # Among many numbers of one length, some recur by chance.
        is_one_of_many = word.isdigit() and lengths[len(word)] > _MOST_NUMBERS
        return counts[word] >= max(_FEWEST_FRAMES, total / (4 if is_one_of_many else _MOST_SERIES))

    return set(filter(is_common, counts))


def _decide(
    known: dict[str, Verdict], found: list[_Series], yields: Callable[[_Series, _Series], bool]
) -> dict[str, Verdict]:
    """Use each series, best first, unless it yields to one that is already used."""
    found = sorted(found, key=lambda series: (-len(series.items), series.key))[:_MOST_SERIES]
    # A verdict that is not final stands until there are as many frames to judge by again.
    pending = [
        series
        for series in found
        if series.key not in known or known[series.key].count < min(_FINAL_FRAMES, series.count + 1)
    ]
    used = [series for series in found if series not in pending and known[series.key].is_used]

    def rank(series: _Series) -> tuple[int, bool, int, bool, str]:
        share = len(series.items) / len(found[0].items)
        has_rival = any(other is not series and yields(series, other) for other in pending)
        marks, pixels = _marks(series.key.split()).split(), series.pixels() if has_rival else 0
        return len(marks), share < _STRAY_SHARE, -pixels, share < 0.5, series.key

    verdicts = dict(known)
    for series in sorted(pending, key=rank):
        if is_used := not any(yields(series, other) for other in used):
            used.append(series)
        verdicts[series.key] = Verdict(is_used, series.count, series.items[0].below)
    # A series that is not on record is used, so the small ones that are used can be forgotten.
    ranked = sorted(verdicts.items(), key=lambda pair: (pair[1].is_used, -pair[1].count, pair[0]))
    return dict(sorted(ranked[: 2 * _MOST_SERIES]))


def _is_derived(series: _Series, other: _Series) -> bool:
    """Whether a series lies beside another that has fewer marks, or is the twin of one with others."""
    if not set(other.key.split()) < set(series.key.split()):
        return _is_twin(series, other)
    if not (series.timed and other.timed):
        # Thumbnails often have no EXIF, and so no time.
        return not series.timed
    fewer, more = sorted((series, other), key=lambda one: len(one.timed))
    if len(fewer.timed) < _STRAY_SHARE * len(more.timed):
        return _share_of_twins(fewer, more) >= _TWIN_SHARE
    return fewer.share_within(more) >= 0.5


def _is_twin(series: _Series, other: _Series) -> bool:
    """Whether a series runs beside another, as a second camera's or a second size's does."""
    fewer, more = sorted((series, other), key=lambda one: len(one.timed))
    if len(fewer.timed) < _FEWEST_FRAMES or series.share_within(other) < 0.5:
        return False
    differing = set(series.key.split()) ^ set(other.key.split())
    are_two_cameras = sum(bool(_NUMBERED_CAMERA.fullmatch(word)) for word in differing) > 1
    return are_two_cameras or _share_of_twins(fewer, more) >= _TWIN_SHARE


def _share_of_twins(series: _Series, other: _Series) -> float:
    # The pictures of a burst are numbered before the extension, and are a second or so apart.
    one, two = (re.sub(r"\b\d+ (?=\S+$)", "", key) for key in (series.key, other.key))
    folders = {each.items[0].path.rpartition("/")[0] for each in (series, other)}
    is_burst = one == two and len(folders) == 1
    reach = 0 if is_burst else min(_TWIN_SECONDS, series.cadence / 4, other.cadence / 4)
    checked, twins = spread(series.timed, _CHECKED), 0
    for time, size in checked:
        at = bisect_left(other.timed, (time - reach,))
        # A copy of the same size is no other series: it is found to be repeated when it is read.
        twins += any(near <= time + reach and length != size for near, length in other.timed[at : at + 1])
    return twins / len(checked)


@functools.lru_cache(maxsize=4096)
def _words(rest: str) -> tuple[str, ...]:
    """The words of a path below the camera's root, without those of the calendar."""
    *folders, name = rest.split("/")[1:] or [rest]
    # A folder of numbers is a date, except that a short first one may be a channel or a size.
    is_label = bool(folders) and folders[0].isdigit() and len(folders[0]) <= 4
    named = [part for part in folders[is_label:] if not _DATED_FOLDER.fullmatch(part)]
    text = _RANDOM_ID.sub(_unless_size, " ".join([*folders[:is_label], *named, name]))
    return tuple(word for word in map(str.lower, _WORD.findall(text)) if not _is_calendar(word))


def _unless_size(found: re.Match[str]) -> str:
    return found[0] if _WORD.fullmatch(found[0]) else ""


@functools.lru_cache(maxsize=4096)
def _is_calendar(word: str) -> bool:
    return _CALENDAR.fullmatch(word) is not None


def _marks(words: Sequence[str]) -> str:
    letters = (word.rstrip("0123456789") for word in words)
    return " ".join(sorted({word for word in letters if word and _MARK.fullmatch(word)}))


def _key(words: Sequence[str], common: Sequence[str] | set[str]) -> str:
    return " ".join(word for word in words if word in common)


def _glob(key: str, path: str, main: str) -> str:
    """A short glob that takes `path`, which is of the series `key`, and does not take `main`."""
    text, own = re.sub(r"[\[']", "?", path), key.split()
    for word in _WORD.finditer(text):
        # With the marks on either side, so that c2 does not take c20.
        before, after = text[: word.start()][-1:], text[word.end() :][:1]
        glob = re.sub(r"^\*\d|\d\*$", "*", f"{before and '*'}{before}{word[0]}{after}{after and '*'}")
        if (word[0].lower() in own or _marks([word[0].lower()])) and not matches(glob, main):
            return glob
    # It has no word of its own, so spell it out.
    return re.sub(r"\d", "?", text.rpartition("/")[2])
