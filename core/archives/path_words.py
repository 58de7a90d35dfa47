"""The words of a path that can tell one series of pictures from another, and globs that select by them."""

import functools
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from .times.patterns import MONTH

# Words that mark a picture as made from, or taken beside, the ordinary one.
_PRODUCT = re.compile(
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
# A first folder of this many digits or fewer may be a channel or a size. Other numbers are dates.
_LABEL_DIGITS = 4


@functools.lru_cache(maxsize=4096)
def words_of(rest: str) -> tuple[str, ...]:
    """The words of a path below the camera's root, without those of the calendar."""
    *folders, name = rest.split("/")[1:] or [rest]
    is_label = bool(folders) and folders[0].isdigit() and len(folders[0]) <= _LABEL_DIGITS
    named = [part for part in folders[is_label:] if not _DATED_FOLDER.fullmatch(part)]
    text = _RANDOM_ID.sub(_unless_size, " ".join([*folders[:is_label], *named, name]))
    return tuple(word for word in map(str.lower, _WORD.findall(text)) if not _is_calendar(word))


def _unless_size(found: re.Match[str]) -> str:
    return found[0] if _WORD.fullmatch(found[0]) else ""


@functools.lru_cache(maxsize=4096)
def _is_calendar(word: str) -> bool:
    return _CALENDAR.fullmatch(word) is not None


def product_of(words: Sequence[str]) -> str:
    """The words such as "thumb" or "ir" that name a product. The ordinary picture has none."""
    letters = (word.rstrip("0123456789") for word in words)
    return " ".join(sorted({word for word in letters if word and _PRODUCT.fullmatch(word)}))


def matches(glob: str, path: str) -> bool:
    """Whether `--include` takes a path below the camera's root: by all of it, or from any folder on."""
    glob, path = glob.lower(), path.lower()
    return fnmatchcase(path, glob) or fnmatchcase(path, "*/" + glob)


def glob_for(key: str, path: str, main: str) -> str:
    """A short glob that takes `path`, which is of the series `key`, and does not take `main`."""
    text, own = re.sub(r"[\[']", "?", path), key.split()
    for word in _WORD.finditer(text):
        # With the marks on either side, so that c2 does not take c20.
        before, after = text[: word.start()][-1:], text[word.end() :][:1]
        glob = re.sub(r"^\*\d|\d\*$", "*", f"{before and '*'}{before}{word[0]}{after}{after and '*'}")
        if (word[0].lower() in own or product_of([word[0].lower()])) and not matches(glob, main):
            return glob
    # It has no word of its own, so spell it out.
    return re.sub(r"\d", "?", text.rpartition("/")[2])
