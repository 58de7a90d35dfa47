"""What programs may rely on. Add to these lists; never remove from them or change a default."""

import dataclasses
import inspect

import pytest

from heliomask import core, transforms
from heliomask.pipeline.cli import make_parser

SOLVING = "--method --model --max-size"
CLOCKS = "--time-pattern --year --time-from --start --every"
SOURCE = f"--cameras --camera --lat --lon --timezone {CLOCKS} --include --since --until"
COMMANDS = {
    "run": f"archive out {SOURCE} {SOLVING} --stereo --stereo-init "
    "--refit --force --dry-run --strict --workers --quiet",
    "watch": f"archive out {SOURCE} {SOLVING} --interval --subscription --quiet",
    "inspect": f"archive {SOURCE}",
    "series": "out dest --camera --view --region --archive",
    "locate": f"archive --camera --timezone {CLOCKS} --include --since --until",
    "check": "out --camera --repair",
    "demo": "folder",
    "stereo": "out --camera --init --archive --force --workers --quiet",
    "export": "out dest --camera --view --what --since --until --archive",
    "evaluate": "out labels --camera --json",
    "exposure": "out dest --camera --view --point --region --at --timezone --since --until",
}
CHOICES = {
    ("run", "--method"): "learned helio em ftlv hs",
    ("stereo", "--init"): "result hs",
    ("export", "--what"): "masks overlays shadow-free animation init frames-table zarr camera gdal training",
}
PLACE = "latitude=None, longitude=None, timezone=None, only=None"
SIGNATURES = {
    "open_result": "(out, camera_id, view=-1)",
    "estimate_shadows": "(images, sun, method='em')",
    "sun_directions": "(times, latitude, longitude)",
    "predict_mask": "(result, time)",
    "sun_exposure": "(result)",
    "Settings": "(*, method='helio', since=None, until=None, max_size=None, time_pattern=None, refit=False, "
    "stereo_init='result', include=(), force=False, model=None, time_from=None, start=None, every=None, "
    "year=None)",
    "region_series": "(out, camera_id, region=None, view=-1, archive=None)",
    "FindCameras": f"(archive, table=None, *, {PLACE})",
    "EstimateShadows": "(archive, out, settings=None)",
    "RunStereo": "(archive, out, settings=None)",
    "WatchArchive": f"(archive, out, settings=None, *, table=None, {PLACE}, "
    "interval=60.0, subscription=None)",
}
FIELDS = {
    "ShadowEstimate": "lit normal albedo skylight",
    "Outcome": "camera_id status reason frames warnings unreadable notes place poses attention "
    "newest_frame newest_good_frame next_frame_due this_run",
}
ERRORS = {"HeliomaskError": Exception, "UsageError": ValueError, "NoResultError": LookupError}


def public(name):
    return getattr(core if name in core.__all__ else transforms, name)


def actions(command):
    [commands] = (action for action in make_parser()._actions if isinstance(action.choices, dict))
    assert commands.choices.keys() == COMMANDS.keys()
    return {
        (action.option_strings or [action.dest])[-1]: action for action in commands.choices[command]._actions
    }


def test_every_public_name_is_pinned():
    assert {*core.__all__, *transforms.__all__} == {*SIGNATURES, *FIELDS, *ERRORS}


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    parameters = inspect.signature(public(name)).parameters
    # The default size of a tile is free to change, since it changes no result.
    plain = [p.replace(annotation=p.empty) for p in parameters.values() if p.name != "tile_pixels"]
    assert str(inspect.Signature(plain)) == SIGNATURES[name]


def test_fields_and_errors():
    assert core.Settings(tile_pixels=5).tile_pixels == 5
    for name, fields in FIELDS.items():
        assert [field.name for field in dataclasses.fields(public(name))] == fields.split()
    for name, base in ERRORS.items():
        assert issubclass(public(name), base) and issubclass(public(name), core.HeliomaskError)


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(command):
    found = actions(command)
    assert found.keys() == {"--help", *COMMANDS[command].split()}
    assert [name for name in found if name[0] != "-"] == [n for n in COMMANDS[command].split() if n[0] != "-"]


@pytest.mark.parametrize(("command", "flag"), CHOICES)
def test_choices(command, flag):
    assert set(actions(command)[flag].choices) == set(CHOICES[command, flag].split())
