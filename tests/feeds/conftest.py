from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from routecast.cli.main import build_app
from routecast.feeds.files import grid
from tests.feeds.samples import read, saved


@pytest.fixture
def parse(tmp_path):
    """Reads this content as a file. A table is read as a large one too, to the same result."""

    def both_ways(content, name="feed", **options):
        path = saved(tmp_path, content, name)
        result = read(path, **options)
        if path.stat().st_size < 20_000:
            with patch.object(grid, "FEW_CELLS", 0):
                assert read(path, **options) == result
        return result

    return both_ways


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process and in the test's folder. Errors are raised."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        arguments = list(map(str, arguments))
        done = CliRunner().invoke(build_app((arguments[0],)), arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done

    return run
