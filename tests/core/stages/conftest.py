import shutil

import pytest

from support.site import Site


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("solved")).fill()
    assert site.run(stereo=True).status == "done"
    return site


@pytest.fixture
def site(solved, tmp_path):
    """A camera that is solved, stereo included, from the archive beside it."""
    site = Site(shutil.copytree(solved.root, tmp_path / "site"))
    site.run(), site.run()
    return site
