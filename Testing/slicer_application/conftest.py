import shutil

import pytest


@pytest.fixture
def launcher(request):
    if not (path := request.config.getoption("--slicer")):
        pytest.skip("no Slicer application was given with --slicer=LAUNCHER")
    if missing := [name for name in (path, "Xvfb", "xdotool") if not shutil.which(name)]:
        pytest.fail(f"Not found: {', '.join(missing)}")
    return path


@pytest.fixture(params=[(1366, 768), (1920, 1080)], ids=lambda size: "{}x{}".format(*size))
def user(request, launcher, tmp_path):
    """A new Slicer. Its last screen is kept in the test's folder."""
    from slicer_application.session import Session

    (tmp_path / "slicer").mkdir()
    session = Session(launcher, tmp_path / "slicer", request.param)
    try:
        yield session
        session.picture().save(tmp_path / "screen.png")
        assert session.log_trouble() == []
    finally:
        session.close()
