import pytest
from typer.testing import CliRunner

from routecast.cli.main import build_app
from tests.feeds.samples import read, saved


@pytest.fixture
def parse(tmp_path):
    """Reads this content as a file."""
    return lambda content, name="feed", **options: read(saved(tmp_path, content, name), **options)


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
