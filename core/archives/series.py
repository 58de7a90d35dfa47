"""Several series in one camera's folder: thumbnails, twins, derived products, a second camera."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from ..caching import cached_property
from ..sampling import evenly_spaced
from .faults import BadFrame
from .items import Item
from .path_words import glob_for, matches, product_of, words_of

_NUMBERED_CAMERA = re.compile(r"(c|cam|camera|ch|channel|lens)\d+")
# More series than this in one folder, or more that differ by a number alone, are not series.
_MOST_SERIES, _MOST_NUMBERS = 32, 12
# A choice made on this many frames is final. On fewer, the ordinary series may not have arrived yet.
_FINAL_FRAMES = 20
# Twins are taken within this time of each other, and most frames of a series that has twins have one.
_TWIN_SECONDS, _TWIN_SHARE, _FEWEST_FRAMES = 600, 0.7, 3
# A series with less than this share of another's frames is a few strays.
_STRAY_SHARE = 0.1
# Of two series with pictures of one size, one with less than this share of the other's frames comes second.
_MINOR_SHARE = 0.5
# A series runs beside another if this share of its frames lie within the other's period.
_BESIDE_SHARE = 0.5
# Twins are nearer than this share of the time between frames. Further apart, two names take turns.
_TWIN_CADENCE_SHARE = 0.25
# Among many numbers of one length some recur by chance, so one must be in this share of the paths.
_COMMON_NUMBER_SHARE = 0.25
# Bounds on the work for one series: frames whose twins are sought, and pictures opened for their size.
_TWINS_SOUGHT, _PICTURES_MEASURED = 200, 3


@dataclass
class SeriesUse:
    """Whether a series is used, as judged on `count` frames. `example` is the path of one."""

    is_used: bool
    count: int
    example: str


@dataclass
class SeriesChoice:
    """Verdicts on series: by the product that their paths name, and then by their `common_words`."""

    by_product: dict[str, SeriesUse] = field(default_factory=dict)
    by_words: dict[str, SeriesUse] = field(default_factory=dict)
    common_words: list[str] = field(default_factory=list)

    def left_out(self) -> dict[str, str]:
        """An example of each series that is not used."""
        verdicts = [*self.by_words.items(), *self.by_product.items()]
        return {key: verdict.example for key, verdict in verdicts if not verdict.is_used}

    def uses(self, rest: str) -> bool:
        """Whether to use a file whose path, without its stamp, is `rest`."""
        words = words_of(rest)
        verdicts = (self.by_product.get(product_of(words)), self.by_words.get(_key(words, self.common_words)))
        return all(verdict is None or verdict.is_used for verdict in verdicts)

    def advice(self) -> str | None:
        """Which series is used, and a flag for each of the others."""
        used = [v for v in (self.by_words or self.by_product).values() if v.is_used]
        if not (used and (others := self.left_out())):
            return None
        main = max(used, key=lambda verdict: verdict.count).example
        globs = dict.fromkeys(glob_for(key, example, main) for key, example in others.items())
        flags = " or ".join(f"--include '{glob}'" for glob in globs)
        return f"of several series of pictures, that of {main} was used: for another, give {flags}"


@dataclass(eq=False)
class _Series:
    key: str
    items: list[Item]

    @cached_property
    def timed(self) -> list[tuple[int, int]]:
        """Each frame's time as its clock shows it, in seconds, and its size in bytes."""
        return sorted(
            (((at.toordinal() * 24 + at.hour) * 60 + at.minute) * 60 + at.second, item.size)
            for item in self.items
            if (at := item.moment or item.path_time)
        )

    @cached_property
    def cadence(self) -> float:
        gaps = [after - before for (before, _), (after, _) in pairwise(self.timed) if after > before]
        return median_low(gaps) if gaps else float("inf")

    @property
    def count(self) -> int:
        """The frames to judge by. Those known from earlier runs have no time here if EXIF gave it."""
        return len(self.timed) or sum(item.fault is not None for item in self.items)

    def pixels(self) -> int:
        return max(item.pixels() for item in evenly_spaced(self.items, _PICTURES_MEASURED))

    def runs_beside(self, other: "_Series") -> bool:
        first, last = other.timed[0][0] - _TWIN_SECONDS, other.timed[-1][0] + _TWIN_SECONDS
        within = bisect_left(self.timed, (last + 1,)) - bisect_left(self.timed, (first,))
        return within >= _BESIDE_SHARE * len(self.timed)


def included(items: Sequence[Item], include: Sequence[str]) -> Sequence[Item]:
    """The items that any of the globs takes, or all if there are none."""
    return [item for item in items if any(matches(g, item.below) for g in include)] if include else items


def skip_other_series(
    items: Sequence[Item], known: dict[str, SeriesChoice], include: Sequence[str]
) -> dict[str, SeriesChoice]:
    """Give their fault to the items of unused series, and return the choice among those of each glob."""
    choices, used = dict(known), set[int]()
    for glob in include or ["*"]:
        taken = included(items, [glob] if include else [])
        choice = choices[glob] = _choose(known.get(glob, SeriesChoice()), taken)
        if not include and not choice.left_out():
            return choices
        used.update(id(item) for item in taken if choice.uses(item.rest))
    fault = BadFrame("other_series", "the file is not of the series that is used: see --include")
    for item in items:
        if id(item) not in used:
            item.fault = fault
    return choices


def _choose(known: SeriesChoice, items: Sequence[Item]) -> SeriesChoice:
    """`known`, brought up to date with these items."""
    alike: dict[tuple[str, ...], list[Item]] = {}
    for item in items:
        if item.size:
            alike.setdefault(words_of(item.rest), []).append(item)

    def grouped(key: Callable[[tuple[str, ...]], str]) -> list[_Series]:
        groups: dict[str, list[Item]] = {}
        for words, some in alike.items():
            groups.setdefault(key(words), []).extend(some)
        return [_Series(*group) for group in groups.items()]

    def is_ordinary(words: Sequence[str]) -> bool:
        return product_of(words) not in derived

    by_product = _decide(known.by_product, grouped(product_of), _is_derived)
    derived = SeriesChoice(by_product).left_out()
    if derived:
        alike = {words: some for words, some in alike.items() if is_ordinary(words)}
    earlier = {key: verdict for key, verdict in known.by_words.items() if is_ordinary(key.split())}
    common = _common_words(alike).union(*map(str.split, earlier))
    by_words = _decide(earlier, grouped(lambda words: _key(words, common)), _is_twin)
    return SeriesChoice(by_product, by_words, sorted(common))


def _common_words(alike: dict[tuple[str, ...], list[Item]]) -> set[str]:
    """The words that may name a series. Others count events or fractions of a second, or are random."""
    counts: Counter[str] = Counter()
    for words, some in alike.items():
        for word in set(words):
            counts[word] += len(some)
    total = sum(map(len, alike.values()))
    lengths = Counter(len(word) for word in counts if word.isdigit())

    def is_common(word: str) -> bool:
        is_one_of_many = word.isdigit() and lengths[len(word)] > _MOST_NUMBERS
        share = _COMMON_NUMBER_SHARE if is_one_of_many else 1 / _MOST_SERIES
        return counts[word] >= max(_FEWEST_FRAMES, share * total)

    return set(filter(is_common, counts))


def _decide(
    known: dict[str, SeriesUse], found: list[_Series], yields: Callable[[_Series, _Series], bool]
) -> dict[str, SeriesUse]:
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
        product = product_of(series.key.split()).split()
        pixels = series.pixels() if has_rival else 0
        return len(product), share < _STRAY_SHARE, -pixels, share < _MINOR_SHARE, series.key

    verdicts = dict(known)
    for series in sorted(pending, key=rank):
        if is_used := not any(yields(series, other) for other in used):
            used.append(series)
        verdicts[series.key] = SeriesUse(is_used, series.count, series.items[0].below)
    # A series that is not on record is used, so the small ones that are used can be forgotten.
    ranked = sorted(verdicts.items(), key=lambda pair: (pair[1].is_used, -pair[1].count, pair[0]))
    return dict(sorted(ranked[: 2 * _MOST_SERIES]))


def _is_derived(series: _Series, other: _Series) -> bool:
    """Whether a series runs beside one that it is a product of, or is the twin of another product."""
    if not set(other.key.split()) < set(series.key.split()):
        return _is_twin(series, other)
    if not (series.timed and other.timed):
        # Thumbnails often have no EXIF, and so no time.
        return not series.timed
    fewer, more = sorted((series, other), key=lambda one: len(one.timed))
    if len(fewer.timed) < _STRAY_SHARE * len(more.timed):
        return _has_twins(fewer, more)
    return fewer.runs_beside(more)


def _is_twin(series: _Series, other: _Series) -> bool:
    """Whether a series runs beside another, as a second camera's or a second size's does."""
    fewer, more = sorted((series, other), key=lambda one: len(one.timed))
    if len(fewer.timed) < _FEWEST_FRAMES or not series.runs_beside(other):
        return False
    differing = set(series.key.split()) ^ set(other.key.split())
    are_two_cameras = sum(bool(_NUMBERED_CAMERA.fullmatch(word)) for word in differing) > 1
    return are_two_cameras or _has_twins(fewer, more)


def _has_twins(series: _Series, other: _Series) -> bool:
    # The pictures of a burst are numbered before the extension, and are a second or so apart.
    one, two = (re.sub(r"\b\d+ (?=\S+$)", "", key) for key in (series.key, other.key))
    folders = {each.items[0].path.rpartition("/")[0] for each in (series, other)}
    is_burst = one == two and len(folders) == 1
    reach = 0 if is_burst else min(_TWIN_SECONDS, _TWIN_CADENCE_SHARE * min(series.cadence, other.cadence))
    checked, twins = evenly_spaced(series.timed, _TWINS_SOUGHT), 0
    for time, size in checked:
        at = bisect_left(other.timed, (time - reach,))
        # A copy of the same size is no other series: it is found to be repeated when it is read.
        twins += any(near <= time + reach and length != size for near, length in other.timed[at : at + 1])
    return twins / len(checked) >= _TWIN_SHARE


def _key(words: Sequence[str], common: Sequence[str] | set[str]) -> str:
    return " ".join(word for word in words if word in common)
