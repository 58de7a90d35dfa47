"""What is learnt of a camera keeps its stored form, since manifests outlive the code that wrote them."""

from heliomask.core.archives.conventions import Conventions

STORED = {
    "roots": ["00000001"],
    "zone": "America/Chicago",
    "forms": {
        "settled": ["%Y-%m-%d/%H-%M-%S", "%s"],
        "doubts": [
            {
                "patterns": ["%d-%m-%Y_%H%M", "%m-%d-%Y_%H%M"],
                "example": "00000001/01-02-2013_1530.jpg",
                "count": 4,
                "is_felt": True,
            }
        ],
        "counts": {"%s": 7, "%Y-%m-%d/%H-%M-%S": 30},
    },
    "trusts": {
        "year first PXL": {"source": "utc", "why": None, "lead": None, "is_clock_wrong": False, "count": 9},
        "": {"source": "gps", "why": "GPS time was used", "lead": 3600, "is_clock_wrong": True, "count": 16},
    },
    "calendar": {
        "spans": [[734890, 735214, False]],
        "restarts": [["00000001/IMG_0010.JPG", 734869, 735000]],
        "latest": ["00000001/IMG_0020.JPG", 735214],
    },
    "choices": {
        "*": {
            "by_marks": {"thumb": {"is_used": False, "count": 16, "example": "20130122_090321-thumb.jpg"}},
            "by_words": {"jpg": {"is_used": True, "count": 17, "example": "20130122_090321.jpg"}},
            "common": ["jpg"],
        }
    },
    "passed": {"00000001/2013.01.zip": {"video": [1, ["2013.01.zip/clip.mov"]]}},
    "remarks": {"assumed_utc": "IMG_0001.JPG"},
}
SINCE_FORMAT_4 = {
    "counting": {"videos": {"00ff-12": ["cam/a.mp4/000001", 40]}, "first": 3},
    "captions": {"strip": [[0.1, 0.9, 0.5, 1.0]], "order": "%d-%m-%Y", "example": "01-02-2013 12:00:00"},
}


def test_every_stored_key_is_read_and_written_again():
    assert Conventions.from_json(STORED).to_json().items() > STORED.items()
    assert Conventions.from_json(STORED | SINCE_FORMAT_4).to_json() == STORED | SINCE_FORMAT_4
