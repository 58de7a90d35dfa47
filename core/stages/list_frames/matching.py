"""Knowing stored frames again by their content, whatever has become of their names, places and dates."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from ...results.ledger import Record
from ...sun import DAY

# A correction of clocks moves frames by a few different amounts at most, as for summer and winter.
_MOST_STEPS = 4

Digests = Callable[[list[int]], Iterable[str | None]]
"""Reads some of the listed frames, given by index. None stands for one that cannot be read."""


def match(
    known: Sequence[Record], listed: Sequence[Record], others: Collection[int], read: Digests
) -> dict[int, int]:
    """For each listed frame that the ledger knows, its index in `known`.

    `others` are the indices of the known frames whose files have not changed, and so were not listed.
    A file is read only if its size says that it may be a known frame.
    """
    matcher = _Matcher(known, listed, others)
    matcher.pair_by(lambda r: (r.key, r.version))
    if matcher.unclaimed and matcher.unknown:
        matcher.pair_by_content(read)
        matcher.pair_unread()
    return matcher.pairs


class _Matcher:
    def __init__(self, known: Sequence[Record], listed: Sequence[Record], others: Collection[int]) -> None:
        self.known, self.listed = known, listed
        self.pairs: dict[int, int] = {}
        self.unknown = dict(enumerate(listed))
        self.unclaimed = {index: record for index, record in enumerate(known) if index not in others}

    def pair(self, new: int, old: int) -> None:
        self.pairs[new] = old
        del self.unknown[new], self.unclaimed[old]

    def pair_by(
        self, key: Callable[[Record], object], among: Callable[[Record], bool] = lambda _: True
    ) -> None:
        # Of records with one key, that which was in the archive last time comes last, and so wins.
        olds = sorted(self.unclaimed.items(), key=lambda item: not item[1].gone)
        by_key = {key(record): index for index, record in olds if among(record)}
        for new, record in list(self.unknown.items()) if by_key else ():
            if (old := by_key.pop(key(record), None)) is not None:
                self.pair(new, old)

    def pair_by_content(self, read: Digests) -> None:
        # A zip's checksum of a member spares reading it.
        self.pair_by(lambda r: (r.member is None, r.version, r.time), lambda r: r.member is not None)
        missed = [record for record in self.unclaimed.values() if record.digest]
        sizes = {record.size for record in missed if not record.gone}
        times = {record.time for record in missed}
        wanted = [i for i, r in self.unknown.items() if r.time in times or r.size in sizes or None in sizes]
        arrivals: dict[str | None, list[int]] = defaultdict(list)
        for new, digest in zip(wanted, read(wanted), strict=True):
            arrivals[digest].append(new)
        by_digest: dict[str | None, list[int]] = defaultdict(list)
        for old, record in self.unclaimed.items():
            if record.digest and record.digest in arrivals:
                by_digest[record.digest].append(old)
        for digest, olds in by_digest.items():
            at = {self.listed[new].time: new for new in arrivals[digest]}
            for old in sorted(olds, key=lambda old: self.known[old].reason is not None):
                if self.known[old].time in at:
                    self.pair(at.pop(self.known[old].time), old)
        self._pair_renamed(by_digest, arrivals)

    def _pair_renamed(self, olds: dict[str | None, list[int]], news: dict[str | None, list[int]]) -> None:
        """Pair frames that have just gone with the same bytes under another time.

        A stalled camera also sends the same bytes again, and those must not redate the first. Then the
        archive still holds another copy, or else this is one lone picture that is later than any before it.
        """
        held = {r.digest for index, r in enumerate(self.known) if index not in self.unclaimed}
        moves = [
            (new, old)
            for digest in olds.keys() - held
            for new, old in zip(
                (new for new in news[digest] if new in self.unknown),
                (old for old in olds[digest] if not self.known[old].gone),
                strict=False,
            )
        ]
        latest = max((record.time or 0 for record in self.known), default=0)
        is_lone = len({self.known[old].digest for _, old in moves}) == 1
        for new, old in moves:
            if not is_lone or (self.listed[new].time or 0) <= latest:
                self.pair(new, old)

    def pair_unread(self) -> None:
        """Pair frames that have no digest, as those of the night, by their size and by how others moved."""

        def is_unread(record: Record) -> bool:
            return record.digest is None and not record.gone

        # Renaming a file keeps its version, and writing the rest of a half-written one keeps its name.
        self.pair_by(lambda r: r.version, is_unread)
        steps = Counter(
            (self.listed[new].time or 0) - (self.known[old].time or 0) for new, old in self.pairs.items()
        )
        by_time = {r.time: old for old, r in self.unclaimed.items() if is_unread(r) and r.time is not None}
        for step in [*dict(steps.most_common(_MOST_STEPS)), 0] if by_time else ():
            for new, record in list(self.unknown.items()):
                old = by_time.get((record.time or 0) - step, -1)
                if old in self.unclaimed and self.known[old].size in (None, record.size):
                    self.pair(new, old)
        self.pair_by(lambda r: (r.key, r.time), is_unread)
        # Last, one size within a day, which starts at midnight or at noon.
        self.pair_by(lambda r: (r.size, (r.time or 0) // DAY), is_unread)
        self.pair_by(lambda r: (r.size, round((r.time or 0) / DAY)), is_unread)
