import random
from collections import Counter

import pytest

from heliomask.core.archives.cameras.coordinates import parse_angle
from heliomask.core.archives.cameras.metadata import Metadata
from heliomask.core.archives.cameras.tables import read_table
from heliomask.core.archives.cameras.text import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_LINE_LENGTH,
    MAX_LINES,
    MAX_TABLE_BYTES,
)
from heliomask.core.errors import UsageError
from support.shared import DATA, needs_shared_data

HEADER = "camera_id,latitude,longitude\n"
CLEAN = HEADER + "10917,47.5,7.25\nzürich,-33.5,-70.75\n"


@pytest.fixture
def table(tmp_path):
    def read(content, cameras=()):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(str(tmp_path / "t.csv"), cameras)

    return read


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '"10917", "47,5", "7,25"\nzürich,"-33,5","-70,75"',
    "title and empty rows": "Cameras, by latitude,,\n\n,,\n" + CLEAN.replace("\n", ",\n\n") + "Total,2",
    "other headings": ",Name,LNG,Lat (deg),CamId\n0,a,7.25,47.5,10917\n1,b,-70.75,-33.5,ZÜRICH",
    "padded ids": HEADER + " 00010917\xa0,47.5,7.25\nzu\u0308rich ,−33.5,-70.75",
    "spreadsheet ids": CLEAN.replace("10917", "10917.0"),
    "hemispheres": HEADER + "10917,47.5N,7.25° E\nzürich,33°30'S,W 70°45'00\"",
    "a number as a heading": "id,lon,lat,2.5\n10917,7.25,47.5,1\nzürich,-70.75,-33.5,1",
    "repeated": CLEAN + "\ufeff" + CLEAN,
    "notes over lines": 'id,note,lat,lon\n10917,"a\n10917,b,1,2",47.5,7.25\nzürich,,-33.5,-70.75',
    "lines": "10917 47.5 7.25\nzürich\t-33,5   -70,75\n",
    "lines with a title": "Camera latitude and longitude\n10917 47.5 N 7.25 E\nzürich 33.5 S 70.75 W lake",
    "lines with a header": "# id lon lat name\n10917 7.25 47.5 the old town\nzürich -70.75 -33.5",
    "amos list": "10917: (47.5, 7.25)\nzürich: (-33.5, -70.75)",
    "wide digits": CLEAN.replace("7", "７"),
    "no header": CLEAN.removeprefix(HEADER),
    "hemisphere columns": "id,lat,NS,lon,EW\n10917,47.5,N,7.25,E\nzürich,33.5,S,70.75,W",
    "hemispheres between spaces": "id lat NS lon EW elev\n10917 47.5 N 7.25 E 9\nzürich 33.5 S 70.75 W 9",
    "hemispheres first": "id;a;lat;b;lon\n10917;north;47,5;east;7,25\nzürich;South;33,5;West;70,75",
    "hemispheres last": "id,lat,lon,facing,p,q\n10917,47.5,7.25,S,E,N\nzürich,33.5,70.75,N,W,S",
    "one hemisphere column": "id,lat,lon,lon_dir\n10917,47.5,7.25,\nzürich,-33.5,70.75,W",
    "both hemispheres in one": "id,lat,lon,Hemisphere\n10917,47.5,7.25,NE\nzürich,33.5,70.75,S/W",
    "hemispheres and signs": "id,lat,NS,lon,EW\n10917,47.5,N,7.25,E\nzürich,-33.5,S,7.075E1,W",
    "hemispheres with no header": "10917,47.5,N,7.25,E\nzürich,33.5,S,70.75,W",
    "a bearing is no hemisphere": "id,lat,lon,direction\n10917,47.5,7.25,W\nzürich,-33.5,-70.75,W",
    "nor are letters beside signs": "id,lat,lon,a,b\n10917,47.5,7.25,S,W\nzürich,-33.5,-70.75,N,E",
    "a title that names no id": "lat lon of all webcams\n10917 47.5 7.25 old town\nzürich -33.5 -70.75",
    "minutes": "id,lat_deg,lat_min,lon_deg,lon_min,lon_sec\n10917,47,30,7,15,0\nzürich,-33,30,-70,45,",
    "exiftool": '[{"id": 10917, "lat": 47.5, "lon": 7.25}, {"camera": "zürich", "GPSLatitude": 33.5, '
    '"GPSLatitudeRef": "South", "GPSLongitude": 70.75, "GPSLongitudeRef": "West"}]',
    "from locate": "camera_id,latitude,longitude,radius_km\n1,,,\n10917,47.5,7.25,80\nzürich,-33.5,-70.75,9",
    "json": '[{"id": 10917, "lat": 47.5, "lng": 7.25}, {"id": "zürich", "at":{"lat":"-33.5","lon":-70.75}}]',
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_places(table, content):
    rows = table(content)
    assert (rows.find("10917"), rows.find("zürich")) == (Metadata(47.5, 7.25), Metadata(-33.5, -70.75))


@pytest.mark.parametrize(("name", "page"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京", "cp932")])
def test_a_folder_name_reveals_the_code_page(table, name, page):
    assert table(f"{HEADER}{name},1,2\n".encode(page)).find(name) == Metadata(1, 2)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7,0,0.0", "0,0, which means unknown"),
        ("7,NULL,3", "latitude is missing"),
        ("7,3", "longitude is missing"),
        ("7,91,3", "not between -90 and 90"),
        ("7,3,1e999", "not between -180 and 180"),
        ("7,47.364.509,3", "not a number"),
        ("7,3E,47N", "can only be N or S"),
        ("7,-3S,4", "both a minus sign"),
        ("7,3°75',4", "60 or more"),
        ("7,,,", "latitude is missing"),
        ("7,47,5,7,25", "5 cells under 4 headings"),
        ("7,47,5,7,", "5 cells under 4 headings"),
        ('7,"47.5,7.25', "missing"),
        ("7,1,2,CST", "unknown time zone 'CST'"),
    ],
)
def test_a_bad_row_affects_only_its_camera(table, row, cause):
    rows = table(f'id,lat,lon,timezone\n\n{row}\n8,1,2\n9,"3",4,-5\n')
    assert cause in rows.find("7").problem
    assert rows.find("7").source.endswith("t.csv, line 3")
    assert (rows.find("8"), rows.find("9")) == (Metadata(1, 2), Metadata(3, 4, "UTC-05:00"))


def test_a_folder_name_from_an_ascii_locale(table):
    assert table(CLEAN).find("z\udcc3\udcbcrich") == Metadata(-33.5, -70.75)


def test_conflicting_rows_are_named(table):
    row = table(HEADER + "7,1,2\n8,1,2\n007,1,3\n").find("7")
    assert "conflicting" in row.problem and row.source.endswith("lines 2, 4")


def test_columns_and_cases_that_disagree_are_not_chosen_between(table):
    assert "two columns" in table("id,lat,latitude,lon\n7,1,2,3").find("7").problem
    assert table(HEADER + "ab,1,2\nAB,3,4").find("Ab") is None


def test_brackets_are_not_dropped_from_a_number(table):
    assert "not a number" in table("7 1 2\n8 29.2 (94.8)").find("8").problem


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("id title lat lon note", "7 Pier 39 47.5 7.25 west side", "7 cells under 5 headings"),
        ("id title lat lon note", '7 "Pier 39" 47.5 7.25 west side', "6 cells under 5 headings"),
        ("id title lat lon note", "7 Pier 39 47.5 7.25", "39, 47.5, but 7.25 could be a coordinate"),
        ("id elev lat lon height", "7 47.5 7.25 12", "4 cells under 5 headings"),
        ("id elev lat lon note", "7 47.5 7.25 12 Main", "7.25, 12, but 47.5 could be a coordinate"),
        ("id elev lat lon note", "7 40 47.5 7.25 12 Main St", "7 cells under 5 headings"),
        ("id lat lon elev", "7 7.25 12\n8 1.5 2.5 400", "3 cells under 4 headings"),
        ("id lat lon elev", "7 7.25 12.5\n8 1.5 2.5 400.5", "3 cells under 4 headings"),
        ("id lat lon elev zone", "7 7.25 12 Asia/Tokyo", "4 cells under 5 headings"),
        ("id lat lon facing", "7 47.5 7.25 W", "the letter of '7.25 W'"),
        ("id lat lon elev lon_dir", "7 47.5 7.25 W\n8 1.5 2.5 400 W", "4 cells under 5 headings"),
        ("id lat lon elev tz", "7 47.5 7.25 -5", "4 cells under 5 headings"),
        ("lat lon note id elev", "47.5 7.25 Pier 7 8 400", "6 cells under 5 headings"),
        ("tag lat lon facing note", "7 47.5 7.25 W lake", "the letter of '7.25 W'"),
        ("id lat facing lon", "7 47.5 S 7.25", "3 cells under 4 headings"),
        ("id lon floor lat", "7 7.25 47.5", "3 cells under 4 headings"),
        ("id name lat lon facing", "7 Pier 39 N 47.5 7.25 E\n8 Bay 1.5 2.5 NE", "7.25 E could be a"),
        ("id floor lat name lon", "7 11 47.5 Old Town 7.25", "6 cells under 5 headings"),
    ],
)
def test_a_spaced_row_that_does_not_fit_its_header_is_refused(table, header, row, cause):
    found = table(f"{header}\n{row}", ["7"]).find("7")
    assert found.latitude is None and cause in found.problem and "quote cells" in found.problem
    assert found.source.endswith("t.csv, line 2")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id title lat lon note", '7 "Pier 39" 47.5 7.25 "west side"'),
        ("id elev lat lon height", "7 - 47.5 7.25 12"),
        ("tag lon lat title elev", "7 7.25 47.5 Bay 400"),
        ("lat lon tag", "47.5 7.25 7"),
        ("id lat lon facing", "7 47.5 N 7.25 E S"),
        ("# lat lon of all webcams", "7 47.5 7.25"),
        ("Cameras on Long Island", "7 47.5 7.25"),
        ("Camera lat lon list\nid lon lat", "7 7.25 47.5"),
        ("id lat lon elev", "7 47.5 7.25\n8 1.5 2.5 400"),
        ("id lat lon note", "7 47.5 N 7.25 E 12 Main St"),
    ],
)
def test_a_spaced_row_with_one_reading_gives_its_place(table, header, row):
    assert table(f"{header}\n{row}", ["7"]).find("7") == Metadata(47.5, 7.25)


def test_a_word_that_is_shifted_into_another_column_is_no_id(table):
    assert table("id elev note lat lon\n7 the bay 1.5 2.5\n8 9 old town 3.5 4.5", ["bay"]).find("bay") is None


def test_no_gap_or_space_in_another_cell_gives_a_wrong_place(table):
    rng, placed = random.Random(0), 0
    others = {"title": ["Lake", "Pier 39", "Pier 39 N", "12 Main St"], "elev": ["", 3, 45], "facing": "NSEW"}
    for _ in range(300):
        place = rng.randint(-80, 80) + 0.5, rng.randint(-80, 80) + 0.25
        cells = {"id": 700, "lat": place[0], "lon": place[1]}
        cells |= {name: rng.choice(others[name]) for name in rng.sample(list(others), 2)}
        order = rng.sample(list(cells), len(cells))
        sound = {"id": 800, "lat": 1.5, "lon": 2.5, "title": "Lake", "elev": 9, "facing": "NE"}
        lines = [order, map(cells.get, order), map(sound.get, order)]
        row = table("\n".join(" ".join(map(str, line)) for line in lines)).find("700")
        if row and not row.problem:
            assert row == Metadata(*place), (order, cells)
            placed += 1
    assert placed > 50


def test_a_fourth_value_with_no_header(table):
    rows = table("7 1 2 Europe/Zurich\n8 1 2 -5\n")
    assert rows.find("7") == Metadata(1, 2, "Europe/Zurich")
    assert "add a header" in rows.find("8").problem
    assert "add a header" in table("8,1,N,2,W,-5").find("8").problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n\n", "empty"),
        ("id,x,y\n7,1,2", "found 'id, x, y'"),
        ("id,x,y,2011\n7,1,2,a", "found 'id, x, y, 2011'"),
        ("id x y\n7 1 2", "found 'id, x, y'"),
        ("id x y title note\n7 1 2 bay lake", "found 'id, x, y, title, note'"),
        ("key,lon,lat\n7,1,2", "found 'key, lon, lat'"),
        ("lat,lon\n1,2", "expected the headings"),
        (b"PK\3\4....", "save the table as CSV"),
        ('{"id": 7,', "not valid JSON"),
    ],
)
def test_unusable_tables_are_refused(table, content, cause):
    with pytest.raises(UsageError, match=cause):
        table(content)


def test_a_table_over_the_limit_is_refused(tmp_path):
    with open(tmp_path / "t.csv", "wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(UsageError, match="32 MiB"):
        read_table(str(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    ("start", "piece", "count", "unit"),
    [
        (HEADER, "7,1,2\n", MAX_LINES, "lines"),
        (HEADER, "x", MAX_LINE_LENGTH + 1, "characters"),
        (HEADER, "," * 999 + "x\n", MAX_CELLS // 1000 + 1, "cells"),
        (HEADER.strip(), ",x", MAX_COLUMNS, "columns"),
        ("[", '{"id": 7},', MAX_LINES, "objects"),
    ],
    ids=["lines", "characters", "cells", "columns", "objects"],
)
def test_a_small_file_with_too_much_in_it_is_refused(table, start, piece, count, unit):
    with pytest.raises(UsageError, match=f"t.csv: the file is over the limit of [0-9,]+ {unit}"):
        table(start + piece * count)


def test_a_hemisphere_that_is_wrong_or_contradicts_a_sign(table):
    rows = table("id,lat,NS,lon,EW\n7,1,N,-2,E\n8,1,X,2,E\n9,1,S,2,E")
    assert rows.find("7") == Metadata(1, -2)
    assert "longitude as -2 but its hemisphere as E" in dict(rows.find("7").notices)["place_in_doubt"]
    assert "'X' is not a hemisphere" in rows.find("8").problem
    assert "'N/S' is not a hemisphere" in table("id,lat,NS,lat_dir,lon\n7,1,N,S,2").find("7").problem


@pytest.mark.parametrize(
    ("content", "cameras", "column"),
    [
        ("deploymentID,locationID,latitude,longitude,cameraID\nA1,x,1,2,320", ["a1"], "deploymentID"),
        (
            "deploymentID,latitude,longitude,cameraID\n7,1,2,8\n8,3,4,30\n9,5,6,31",
            ["7", "8", "9"],
            "deploymentID",
        ),
        ("Standort;Breite;Länge\nZürich;1;2", ["zürich"], "Standort"),
        ("name,unit,lat,lon\nOld town,0042,1,2", ["42"], "unit"),
        (",unit,lat,lon\n0,1,1,2\n1,5,3,4", ["1"], "unit"),
        (",lon,lat\n7,2,1", ["7"], "1"),
        ("#,lon,lat\n7,2,1", ["7"], "#"),
        ("id,unit,lat,lon\n1,70,1,2\n2,80,3,4\n3,90,5,6", ["70", "80", "90"], "unit"),
        ("tag lon lat\nbay 2 1", ["bay"], "tag"),
        ('[{"slug": "bay", "lat": 1, "lon": 2}]', ["bay"], "slug"),
        ("cameraid,old_id,lat,lon\n7,8,1,2\n5,7,3,4", ["7", "8"], "cameraid"),
    ],
)
def test_ids_are_found_by_the_folders_names(table, content, cameras, column):
    row = table(content, cameras).find(cameras[0])
    assert row == Metadata(1, 2) and row.origin.endswith(f" {column}")


def test_a_number_that_matches_by_chance_gives_no_place(table):
    rows = table(",cameraid,width,lat,lon\n0,7,640,1,2\n1,8,800,3,4", ["1", "640"])
    assert rows.find("1") is rows.find("640") is None
    assert "column cameraid was searched; column width has 640 at line 2" in rows.why_absent("640")


def test_id_columns_that_disagree_warn_unless_one_is_plainly_right(table):
    content = ",cameraid,old_cameraid,lat,lon\n0,1,000019,1,2\n1,19,000250,3,4\n2,5,5,5,6"
    row = table(content, ["19"]).find("19")
    ((code, message),) = row.notices
    assert (row, code) == (Metadata(3, 4), "place_in_doubt")
    assert "t.csv line 3, column cameraid, but column old_cameraid has 19 too, at line 2" in message
    assert not table(content, ["1", "19"]).find("19").notices
    assert not table(content, ["5"]).find("5").notices
    assert "may be chance" in table(content, ["250"]).find("250").notices[0][1]


def test_other_columns_and_their_order_do_not_change_a_place(table):
    rng = random.Random(0)
    for _ in range(60):
        ids = [str(number) for number in rng.sample(range(1, 30), 8)]
        places = [(rng.randint(-80, 80) + 0.5, rng.randint(-170, 170) + 0.5) for _ in ids]
        columns = {
            rng.choice(["camera_id", "unit_code", "folder"]): ids,
            "lat": [abs(north) for north, _ in places],
            "lon": [abs(east) for _, east in places],
            rng.choice(["NS", "p"]): ["NS"[north < 0] for north, _ in places],
            rng.choice(["E/W", "q"]): ["EW"[east < 0] for _, east in places],
            "": range(8),
            "height": rng.sample(range(30), 8),
            "facing": rng.choices("NS", k=8),
        }
        order = rng.sample(list(columns), len(columns))
        lines = [order, *zip(*map(columns.get, order), strict=True)]
        rows = table("\n".join(";".join(map(str, line)) for line in lines), ids[: rng.randint(1, 8)])
        assert rows.find(ids[0]) == Metadata(*places[0]) and not rows.find(ids[0]).notices


def test_damage_to_one_row_never_reaches_the_next(table):
    rng = random.Random(0)
    for _ in range(300):
        row = bytearray(b"7,47.5,7.25,UTC")
        for _ in range(3):
            row.insert(rng.randrange(len(row)), rng.choice(b'",;\t\0\r\xff\xc3 -.'))
        assert table(b"id,lat,lon,tz\n" + row + b'\n8,"1",2,\n').find("8") == Metadata(1, 2)


def test_degrees_minutes_and_seconds():
    assert parse_angle("38° 37′ 48″ N", "latitude") == pytest.approx(38.63)
    assert parse_angle("-0:30", "longitude") == -0.5
    assert parse_angle("90 12.0 West", "longitude") == pytest.approx(-90.2)


@needs_shared_data
def test_real_tables_load():
    def every_row(name):
        table = read_table(str(DATA / "tables" / name))
        return map(table.find, table.ids.rows)

    rows = every_row("all_cams.csv")
    kinds = Counter(row.problem and ("unknown" if "0,0" in row.problem else "range") for row in rows)
    assert kinds == {None: 6250, "unknown": 1609, "range": 3}
    rows = every_row("camera_profiles_with_split.csv")
    assert [row.problem for row in rows] == [None] * 53
