"""Finding a picture's printed stamp, and reading just that strip of others, with RapidOCR."""

import os
import threading
from functools import cache
from itertools import permutations
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .... import tally
from ....arrays import Bytes
from .style import Strip
from .text import stamp_in

HEIGHT = 48  # Of the lines that the model reads. Its time goes by their length.
MARGIN, WIDER_MARGIN = 1.0, 2.5  # In heights of the line, for letters move as the digits change.
SQUEEZE = 0.8  # It reads narrowed letters as well, and sooner.

_lock = threading.Lock()  # The engine keeps each call's options.


@cache
def _engine() -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import rapidocr

    # The models come with the package. Unless they are named, it may download them.
    models = Path(rapidocr.__file__).with_name("models")
    options = {
        f"{step}.model_path": str(max(models.glob(f"*_{step.lower()}_*.onnx")))
        for step in ("Det", "Cls", "Rec")
    }
    threads = {f"EngineConfig.onnxruntime.{kind}_op_num_threads": 1 for kind in ("intra", "inter")}
    return rapidocr.RapidOCR(params={"Global.log_level": "critical", **options, **threads})


def _ocr(image: Bytes, *, find: bool) -> Any:
    with _lock, tally.timed("caption"):
        return _engine()(np.ascontiguousarray(image[..., ::-1]), use_det=find, use_cls=False, use_rec=True)


def find_strip(image: Bytes) -> tuple[Strip, str] | None:
    """Where a picture has a date and a time, and that stamp. This takes about a second."""
    found = _ocr(image, find=True)
    size = np.array(image.shape[1::-1] * 2)
    lines = [
        (text, np.concatenate([box.min(0), box.max(0)]) / size)
        for text, box in (zip(found.txts, found.boxes, strict=True) if getattr(found, "txts", None) else ())
        if sum(map(str.isdigit, text)) >= len("1:00") - 1
    ]
    for parts in [*([line] for line in lines), *permutations(lines[:12], 2)]:
        if stamp := stamp_in(" ".join(text for text, _ in parts)):
            whole = [box.tolist() for _, box in parts]
            short = [_trimmed(*parts[0], stamp)] if len(parts) == 1 else whole
            return short if read_strip(image, short) == stamp else whole, stamp
    return None


def _trimmed(text: str, box: Any, stamp: str) -> list[float]:
    """The part of a line that has its stamp, as if all letters were of one width."""
    first = max(start for start in range(len(text)) if stamp_in(text[start:]) == stamp)
    last = min(end for end in range(first, len(text) + 1) if stamp_in(text[first:end]) == stamp)
    # A leading zero or seconds of 00 change no stamp now, but other digits will stand there.
    last = len(text) if len(text) - last <= len(" :00 PM") else last + len(" :00 PM")
    left, right = np.interp([first - 2, last], [0, len(text)], box[::2])
    return [float(left), float(box[1]), float(right), float(box[3])]


def read_strip(image: Bytes, strip: Strip, *, again: bool = False) -> str | None:
    """The stamp in a picture's strip. `again` looks in another way, and so seldom repeats a mistake."""
    parts = []
    for box in strip:
        left, top, right, bottom = np.array(box) * (image.shape[1::-1] * 2)
        across, down = (bottom - top) * np.array((WIDER_MARGIN, 0.2) if again else (MARGIN, 0))
        across /= len(strip) ** 2
        part = image[
            max(round(top - down), 0) : round(bottom + down) + 1,
            max(round(left - across), 0) : round(right + across) + 1,
        ]
        size = max(round((1 if again else SQUEEZE) * HEIGHT * part.shape[1] / len(part)), 1), HEIGHT
        how = cv2.INTER_AREA if len(part) > HEIGHT else cv2.INTER_LINEAR if again else cv2.INTER_CUBIC
        parts.append(cv2.resize(part, size, interpolation=how))
    texts = _ocr(np.hstack(parts), find=False).txts
    return stamp_in(texts[0]) if texts else None
