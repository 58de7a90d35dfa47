"""Writing videos, and printing times on pictures."""

from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw

OPTIONS = {
    "libx264": {"crf": "20", "preset": "veryfast"},
    "libx265": {"crf": "20", "preset": "ultrafast", "x265-params": "log-level=none:pools=none"},
    "mjpeg": {"qmin": "2", "qmax": "2"},
    "mpeg4": {"qmin": "2", "qmax": "2", "bf": "2"},
}


def write_video(path, pictures, codec="libx264", key_every=12, rotation=0, **container):
    """`container` has options of the file's format."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", options=container) as file:
        stream = file.add_stream(codec, 25, options={**OPTIONS[codec], "g": str(key_every)})
        stream.pix_fmt, stream.thread_count = "yuvj420p" if codec == "mjpeg" else "yuv420p", 1
        if rotation:
            stream.set_display_rotation(rotation)
        for number, picture in enumerate(pictures):
            if not number:
                stream.height, stream.width = picture.shape[:2]
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        file.mux(stream.encode())
    return Path(path)


def captioned(picture, text):
    """With a black bar that has the text, below it."""
    image = Image.fromarray(np.vstack([picture, np.zeros((18, picture.shape[1], 3), np.uint8)]))
    ImageDraw.Draw(image).text((6, len(picture) + 1), text, fill="white", font_size=13)
    return np.asarray(image)
