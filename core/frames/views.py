"""Sorting a camera's pictures into its lasting views, and placing further pictures in one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Bytes, Flags, Floats, Integers
from ..caching import cached_property
from ..sampling import evenly
from .aligning.align import LEAST_SPAN, Aligner, Match, has_moved
from .aligning.warp import STILL, Warp, middle_warp
from .captions import NO_OVERLAY, hidden_part
from .daylight.night_signs import Look
from .resizing import Shape, limited_shape, resized, shape_of, thumbnail_shape, to_grey
from .texture import across_rows, correlation, edges, lasting_texture, texture
from .unfit.seams import SeamFinder

FEWEST_FRAMES = 10
"""A view is lasting, and can be fitted, with this many usable daytime frames."""
MOST_VIEWS = 8
SHORT_AIM = 3  # pictures that match each other all over, which shows that the scene has lasting detail
REFERENCE_FRAMES = 32
SAME_DETAIL = 0.45
FAINT_DETAIL = 0.12  # Other scenes stay below this correlation in at least two of their quarters.
SAME_LAYOUT = 0.6
# The camera's aim at a time is the middle of this many pictures', so that one bad match does not lead on.
NEIGHBOURS = 5
# Searching is slow, so this many pictures show whether those that a view cannot place are worth it.
TRIAL_SEARCHES = 12
# A shift is known to this share of a thumbnail's pixel, and within so much of a whole pixel it is as good.
SHIFT_NOISE, WHOLE = 0.08, 0.15
_TRIES, _ROUNDS = 4, 4


@dataclass(frozen=True)
class View:
    """One scene of a camera, through all the drift and knocks that keep most of it in the picture.

    Attributes:
        size: the (height, width) of most of its pictures.
        shape: the (height, width) of its results.
        reference: the mean `texture` of its aligned thumbnails.
        layout: the mean `Look.layout` of its pictures.
        times, track: (k,) seconds, and the (k, 3, 3) matrices of the thumbnails' usual warps about then.
        overlay: the captions and bars of its thumbnails, which stay in place as the scene moves.
    """

    size: Shape
    shape: Shape
    reference: Floats
    layout: Floats
    times: Integers = field(default_factory=lambda: np.zeros(1, np.int64))
    track: Floats = field(default_factory=lambda: STILL.matrix[None])
    overlay: Flags = field(default_factory=lambda: NO_OVERLAY)

    @cached_property
    def _aligner(self) -> Aligner:
        return Aligner(self.reference)

    @cached_property
    def _seam_finder(self) -> SeamFinder:
        return SeamFinder(self.reference)

    @property
    def thumbnail_shape(self) -> Shape:
        return shape_of(self.reference)

    @property
    def can_align(self) -> bool:
        """False for a scene with no lasting detail, whose pictures are taken as they are."""
        return bool(self.reference.any())

    def expected(self, time: int) -> Warp:
        """The warp of its thumbnails at the nearest time that it knows."""
        return Warp(self.track[np.abs(self.times - time).argmin()])

    def place(self, detail: Floats, look: Look, time: int) -> Match | None:
        """Where a thumbnail with this `texture` lies in the view, or None if it needs a `search`."""
        expected = self.expected(time)
        if match := self._aligner.match(detail, expected):
            return match
        # A small or plain picture has too few patches to vote, but may still resemble the view as expected.
        likeness = self._aligner.likeness(detail, expected)
        # Fog and rain wipe the detail out, as another aim would not.
        foggy = np.abs(detail).mean() < 0.5 * np.abs(self.reference).mean()
        layout = self.layout @ look.layout
        if likeness > SAME_DETAIL or (foggy and layout > SAME_LAYOUT) or (not self.can_align and layout >= 0):
            return Match(expected)
        return None

    def search(self, detail: Floats, time: int) -> Match | None:
        """As `place`, after a knock or in an unusual light. This takes several times as long."""
        expected = self.expected(time)
        if match := self._aligner.search(detail, expected):
            return match
        # A low sun can leave too little of the usual detail for patches, but some of it all over the picture.
        # It can also turn dark things bright, and then only their edges stay.
        seen = expected.seen(self.thumbnail_shape)
        own, usual = expected.aligned(detail) * seen, self.reference * seen
        is_alike = _alike_all_over(own, usual) or _alike_all_over(edges(own), edges(usual))
        return Match(expected) if is_alike else None

    def damage(self, thumbnail: Bytes, detail: Floats, match: Match | None, time: int) -> str | None:
        """What is wrong with a thumbnail, in words, or None if it shows no seam of damage."""
        warp = match.warp if match else self.expected(time)
        row = self._seam_finder.broken_at(thumbnail, detail, warp)
        return None if row is None else f"torn or cut off at {row / len(thumbnail):.0%} of its height"

    def shown(self, warp: Warp) -> Flags:
        """The part of its thumbnail that a picture has. The rim that mere shaking loses is let pass."""
        shape = self.thumbnail_shape
        return ~hidden_part(self.overlay, warp, shape) if has_moved(warp, shape) else np.ones(shape, bool)

    def full_warp(self, warp: Warp) -> Warp:
        """A thumbnail's warp in the result's pixels. A shift within the noise of a whole pixel is rounded."""
        full = warp.scaled(self.thumbnail_shape, self.shape)
        if not full.is_shift:
            return full
        axes = zip(full.shift(self.shape).tolist(), self.shape, self.thumbnail_shape, strict=True)
        return Warp.of_shift(
            [
                round(x) if abs(x - round(x)) < max(SHIFT_NOISE * size / small, WHOLE) else x
                for x, size, small in axes
            ]
        )


@dataclass(frozen=True)
class Picture:
    """A thumbnail, its look, the size of the original, and its time in seconds."""

    thumbnail: Bytes
    look: Look
    size: Shape
    time: int = 0


@dataclass(frozen=True)
class ViewFrames:
    """A view, the thumbnail warp of each picture in it by index, and the earlier view that it continues."""

    view: View
    warps: dict[int, Warp]
    continues: int | None


class _Sorter:
    def __init__(self, pictures: Sequence[Picture]) -> None:
        self.pictures = pictures
        self._textures: dict[tuple[int, Shape], Floats] = {}

    def detail(self, index: int, shape: Shape) -> Floats:
        if (index, shape) not in self._textures:
            self._textures[index, shape] = texture(to_grey(self._thumbnail(index, shape)))
        return self._textures[index, shape]

    def members(self, view: View, among: Sequence[int]) -> dict[int, Match]:
        pictures = self.pictures
        details = {i: self.detail(i, view.thumbnail_shape) for i in among}
        matches = {i: view.place(details[i], pictures[i].look, pictures[i].time) for i in among}
        lost = [i for i in among if not matches[i]]
        if any(
            view.search(details[lost[k]], pictures[lost[k]].time) for k in evenly(len(lost), TRIAL_SEARCHES)
        ):
            matches |= {i: view.search(details[i], pictures[i].time) for i in lost}
        return {i: match for i, match in matches.items() if match}

    def is_broken(self, view: View, index: int, match: Match | None) -> bool:
        shape, time = view.thumbnail_shape, self.pictures[index].time
        return bool(view.damage(self._thumbnail(index, shape), self.detail(index, shape), match, time))

    def _thumbnail(self, index: int, shape: Shape) -> Bytes:
        return resized(self.pictures[index].thumbnail, shape)

    def averaged(self, size: Shape, shape: Shape, matches: dict[int, Match]) -> View:
        small = thumbnail_shape(shape)
        some = [list(matches)[i] for i in evenly(len(matches), REFERENCE_FRAMES)]
        seen = np.array([matches[i].warp.seen(small) for i in some])
        aligned = np.array([matches[i].warp.aligned(self.detail(i, small)) for i in some])
        layout = np.mean([self.pictures[i].look.layout for i in some], 0)
        view = View(size, shape, lasting_texture(aligned, seen), layout / (np.linalg.norm(layout) + 1e-6))
        return self.tracked(view, matches)

    def tracked(self, view: View, matches: dict[int, Match]) -> View:
        """The view, with the track of those pictures that matched all over, and not by one moving thing."""
        measured = [i for i, match in matches.items() if match.span >= LEAST_SPAN]
        if not measured:
            return view
        warps, reach = [matches[i].warp for i in measured], NEIGHBOURS // 2
        track = [
            middle_warp(warps[max(k - reach, 0) : k + reach + 1], view.thumbnail_shape).matrix
            for k in range(len(warps))
        ]
        times = np.array([self.pictures[i].time for i in measured], np.int64)
        return replace(view, times=times, track=np.array(track))

    def most_typical(self, among: Sequence[int]) -> int:
        """The picture whose detail is closest to that of its few nearest others."""
        details = (self.detail(i, shape_of(self.pictures[i].thumbnail)) for i in among)
        rows = np.array([resized(detail, (60, 80)).ravel() for detail in details])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-6
        return among[int(np.sort(rows @ rows.T, 1)[:, -FEWEST_FRAMES:].sum(1).argmax())]


def find_views(
    pictures: Sequence[Picture], longest: int | None, earlier: Sequence[View] = ()
) -> list[ViewFrames]:
    """Sort day pictures into lasting views, leaving out those that are broken or belong to none.

    A view that continues one of `earlier` keeps its size and position, so that masks stay comparable.
    """
    sorter, left = _Sorter(pictures), list(range(len(pictures)))
    groups: list[ViewFrames] = []

    def claim(view: View, continues: int | None) -> bool:
        matches = sorter.members(view, left)
        if len(matches) < FEWEST_FRAMES:
            return False
        broken = {i for i in left if sorter.is_broken(view, i, matches.get(i))}
        sound = {i: match for i, match in matches.items() if i not in broken}
        if len(sound) < FEWEST_FRAMES:
            return False
        groups.append(ViewFrames(sorter.tracked(view, sound), {i: sound[i].warp for i in sound}, continues))
        # Pictures that are broken alike would make a view of their own.
        left[:] = [i for i in left if i not in sound and i not in broken]
        return True

    for number, old in enumerate(earlier):
        if old.shape == limited_shape(old.size, longest) and (matches := sorter.members(old, left)):
            claim(sorter.averaged(old.size, old.shape, matches), number)
    failed: set[int] = set()
    has_short_aims = False
    for _ in range(MOST_VIEWS + _TRIES):
        candidates = [i for i in left if i not in failed]
        if len(candidates) < FEWEST_FRAMES or len(groups) >= MOST_VIEWS:
            break
        seed = sorter.most_typical(candidates)
        view, matches = _grown(sorter, seed, left, longest)
        if not claim(view, None):
            failed.update(matches, [seed])
            has_short_aims |= sum(match.span >= LEAST_SPAN for match in matches.values()) >= SHORT_AIM
    # Only a scene without lasting detail is taken as it is. Several aims would blur into one.
    if not groups and not has_short_aims and len(left) >= FEWEST_FRAMES:
        size = _commonest_size(pictures, left)
        view = sorter.averaged(size, limited_shape(size, longest), dict.fromkeys(left, Match(STILL)))
        if np.median([view.layout @ picture.look.layout for picture in pictures]) > SAME_LAYOUT / 2:
            claim(replace(view, reference=np.zeros_like(view.reference)), None)
    return groups


def _grown(
    sorter: _Sorter, seed: int, among: list[int], longest: int | None
) -> tuple[View, dict[int, Match]]:
    """The view around one picture, at its pictures' commonest size and their middle aim.

    Each round starts from the track of the last, and so follows a moving camera further through time.
    """
    size = sorter.pictures[seed].size
    view = sorter.averaged(size, limited_shape(size, longest), {seed: Match(STILL)})
    some = [among[i] for i in evenly(len(among), 2 * REFERENCE_FRAMES)]
    matches: dict[int, Match] = {}
    for _ in range(_ROUNDS):
        found = sorter.members(view, some)
        if len(found) < FEWEST_FRAMES and some != among:  # A rare view needs all its pictures.
            found = sorter.members(view, some := among)
        if not found or len(found) < len(matches):
            break
        has_grown = len(found) > len(matches)
        matches = found
        old = view.thumbnail_shape
        size = _commonest_size(sorter.pictures, matches)
        shape = limited_shape(size, longest)
        warps = [match.warp for match in matches.values()]
        back = middle_warp(warps, old).inverse
        centred = {
            i: replace(match, warp=(match.warp @ back).scaled(old, thumbnail_shape(shape)))
            for i, match in matches.items()
        }
        view = sorter.averaged(size, shape, centred)
        is_still = len(warps) >= FEWEST_FRAMES and not any(has_moved(warp, old) for warp in warps)
        if is_still or not has_grown:
            break
    return view, matches


def _alike_all_over(one: Floats, other: Floats) -> bool:
    quarters = sorted(map(correlation, _quarters(across_rows(one)), _quarters(across_rows(other))))
    return quarters[1] > FAINT_DETAIL


def _quarters(plane: Floats) -> list[Floats]:
    return [quarter for half in np.array_split(plane, 2) for quarter in np.array_split(half, 2, 1)]


def _commonest_size(pictures: Sequence[Picture], among: Iterable[int]) -> Shape:
    sizes = Counter(pictures[i].size for i in among)
    return max(sizes, key=lambda size: (sizes[size], size))
