"""Sorting a camera's pictures into its lasting views, and placing further pictures in one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bytes, Floats
from .align import Aligner, Match, texture
from .damage import Inspector
from .outliers import sound_mean, without_odd_seams
from .pixels import Shape, limited_shape, resized, shape_of, thumbnail_shape, to_grey
from .selection import evenly
from .signs import Look

FEWEST_FRAMES = 10
"""A view is lasting, and can be fitted, with this many usable daytime frames."""
MOST_VIEWS = 8
REFERENCE_FRAMES = 32
SAME_DETAIL = 0.45
SAME_LAYOUT = 0.6
_TRIES = 4


@dataclass(frozen=True)
class View:
    """One aim of a camera.

    Attributes:
        size: the (height, width) of most of its pictures.
        shape: the (height, width) of its results.
        reference: the mean `texture` of its aligned thumbnails.
        layout: the mean `Look.layout` of its pictures.
    """

    size: Shape
    shape: Shape
    reference: Floats
    layout: Floats

    @cached_property
    def _aligner(self) -> Aligner:
        return Aligner(self.reference)

    @cached_property
    def inspector(self) -> Inspector:
        """Tells broken pictures of this view from sound ones."""
        return Inspector(self.reference)

    @property
    def thumbnail_shape(self) -> Shape:
        return shape_of(self.reference)

    @property
    def can_align(self) -> bool:
        """False for a scene with no lasting detail, whose pictures are taken as they are."""
        return bool(self.reference.any())

    def place(self, detail: Floats, look: Look) -> Match | None:
        """Where a thumbnail with this `texture` lies in the view, or None if it shows something else."""
        if match := self._aligner.match(detail):
            return match
        # A small or plain picture has too few patches to vote, but may still resemble the view as it is.
        likeness = np.vdot(detail, self.reference) / (
            np.linalg.norm(detail) * np.linalg.norm(self.reference) + 1e-6
        )
        # Fog and rain wipe the detail out, as another aim would not.
        foggy = np.abs(detail).mean() < 0.5 * np.abs(self.reference).mean()
        layout = self.layout @ look.layout
        if likeness > SAME_DETAIL or (foggy and layout > SAME_LAYOUT) or (not self.can_align and layout >= 0):
            return Match(np.zeros(2), 0.0)
        return None

    def full_shift(self, shift: Floats) -> Floats:
        """A thumbnail's shift in the result's pixels. It is rounded if within the noise of a whole pixel."""
        values = []
        for value, full, small in zip(shift.tolist(), self.shape, self.thumbnail_shape, strict=True):
            exact = value * full / small
            values.append(
                round(exact) if abs(exact - round(exact)) < max(0.15, 0.08 * full / small) else exact
            )
        return np.array(values, float)


@dataclass(frozen=True)
class Picture:
    """A thumbnail, its look, and the size of the original."""

    thumbnail: Bytes
    look: Look
    size: Shape


@dataclass(frozen=True)
class Group:
    """A view, the thumbnail shift of each picture in it by index, and the earlier view that it continues."""

    view: View
    shifts: dict[int, Floats]
    continues: int | None


class _Sorter:
    def __init__(self, pictures: Sequence[Picture]) -> None:
        self.pictures = pictures
        self._textures: dict[tuple[int, Shape], Floats] = {}

    def detail(self, index: int, shape: Shape) -> Floats:
        if (index, shape) not in self._textures:
            self._textures[index, shape] = texture(to_grey(self._thumbnail(index, shape)))
        return self._textures[index, shape]

    def members(self, view: View, among: Sequence[int]) -> dict[int, Floats]:
        matches = {i: view.place(self.detail(i, view.thumbnail_shape), self.pictures[i].look) for i in among}
        return {i: match.shift for i, match in matches.items() if match is not None}

    def broken(self, view: View, among: Sequence[int], shifts: dict[int, Floats]) -> set[int]:
        """The damaged pictures of a view, whether or not they are among its members with `shifts`."""
        shape, damage = view.thumbnail_shape, view.inspector.damage
        return {i for i in among if damage(self._thumbnail(i, shape), self.detail(i, shape), shifts.get(i))}

    def without_odd_seams(self, among: Sequence[int], shape: Shape) -> list[int]:
        """The pictures that are not likely to be broken, or all of them if these are too few."""
        plain = [among[i] for i in without_odd_seams([self._thumbnail(i, shape) for i in among])]
        return plain if len(plain) >= FEWEST_FRAMES else list(among)

    def _thumbnail(self, index: int, shape: Shape) -> Bytes:
        return resized(self.pictures[index].thumbnail, shape)

    def averaged(self, size: Shape, shape: Shape, shifts: dict[int, Floats]) -> View:
        small = thumbnail_shape(shape)
        plain = self.without_odd_seams(list(shifts), small)
        some = [plain[i] for i in evenly(len(plain), REFERENCE_FRAMES)]
        reference = sound_mean(
            [self._thumbnail(i, small) for i in some],
            [self.detail(i, small) for i in some],
            [shifts[i] for i in some],
        )
        layout = np.mean([self.pictures[i].look.layout for i in some], 0)
        return View(size, shape, reference, layout / (np.linalg.norm(layout) + 1e-6))

    def most_typical(self, among: Sequence[int]) -> int:
        """The picture whose detail is closest to that of its few nearest others."""
        details = (self.detail(i, shape_of(self.pictures[i].thumbnail)) for i in among)
        rows = np.array([resized(detail, (60, 80)).ravel() for detail in details])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-6
        return among[int(np.sort(rows @ rows.T, 1)[:, -FEWEST_FRAMES:].sum(1).argmax())]


def find_views(pictures: Sequence[Picture], longest: int | None, earlier: Sequence[View] = ()) -> list[Group]:
    """Group day pictures into lasting views, leaving out those that are broken or belong to none.

    A view that continues one of `earlier` keeps its size and position, so that masks stay comparable.
    """
    sorter, left = _Sorter(pictures), list(range(len(pictures)))
    groups: list[Group] = []

    def claim(view: View, continues: int | None) -> bool:
        shifts = sorter.members(view, left)
        if len(shifts) < FEWEST_FRAMES:
            return False
        broken = sorter.broken(view, left, shifts)
        sound = {i: shift for i, shift in shifts.items() if i not in broken}
        if len(sound) < FEWEST_FRAMES:
            return False
        groups.append(Group(view, sound, continues))
        # Pictures that are broken alike would make a view of their own.
        left[:] = [i for i in left if i not in sound and i not in broken]
        return True

    for number, old in enumerate(earlier):
        if old.shape == limited_shape(old.size, longest) and (shifts := sorter.members(old, left)):
            claim(sorter.averaged(old.size, old.shape, shifts), number)
    failed: set[int] = set()
    for _ in range(MOST_VIEWS + _TRIES):
        candidates = [i for i in left if i not in failed]
        if len(candidates) < FEWEST_FRAMES or len(groups) >= MOST_VIEWS:
            break
        shape = shape_of(pictures[candidates[0]].thumbnail)
        seed = sorter.most_typical(sorter.without_odd_seams(candidates, shape))
        view, shifts = _grown(sorter, seed, left, longest)
        if not claim(view, None):
            failed.update(shifts, [seed])
    if not groups and len(left) >= FEWEST_FRAMES:
        size = _commonest_size(pictures, left)
        view = sorter.averaged(size, limited_shape(size, longest), {i: np.zeros(2) for i in left})
        if np.median([view.layout @ picture.look.layout for picture in pictures]) > SAME_LAYOUT / 2:
            claim(replace(view, reference=np.zeros_like(view.reference)), None)
    return groups


def _grown(
    sorter: _Sorter, seed: int, among: list[int], longest: int | None
) -> tuple[View, dict[int, Floats]]:
    """The view around one picture, at its pictures' commonest size and their commonest aim."""
    size = sorter.pictures[seed].size
    view = sorter.averaged(size, limited_shape(size, longest), {seed: np.zeros(2)})
    some = [among[i] for i in evenly(len(among), 2 * REFERENCE_FRAMES)]
    shifts = sorter.members(view, some)
    if len(shifts) < FEWEST_FRAMES:  # A rare view needs all its pictures.
        shifts = sorter.members(view, among)
    if not shifts:
        return view, shifts
    size = _commonest_size(sorter.pictures, shifts)
    shape = limited_shape(size, longest)
    points = np.array(list(shifts.values()))
    together = np.linalg.norm(points[:, None] - points, axis=2) < 1
    points -= np.median(points[together[together.sum(1).argmax()]], 0)
    points *= np.divide(thumbnail_shape(shape), view.thumbnail_shape)
    return sorter.averaged(size, shape, dict(zip(shifts, points, strict=True))), shifts


def _commonest_size(pictures: Sequence[Picture], among: Iterable[int]) -> Shape:
    sizes = Counter(pictures[i].size for i in among)
    return max(sizes, key=lambda size: (sizes[size], size))
