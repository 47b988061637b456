"""`routecast fit` and `routecast posterior`, as a user runs them."""

import json
import re

import pytest
from pytest import approx
from typer.testing import CliRunner

from routecast.cli.main import build_app
from routecast.config import load_config, parse_config
from routecast.errors import ConfigError
from tests.inference.simulation import simulate, write_files
from tests.real_data import real

RATES = [0.5, 1.4, 0.8, 1.3]
GRID = ("--alpha", 30, "--alpha", 100, "--alpha", 300, "--gamma", 0.6)


def run(*words):
    app = build_app(("fit", "posterior"))
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def figures(page):
    return re.findall(r"<figcaption>(.*?)</figcaption>", page.read_text())


@pytest.fixture
def files(tmp_path):
    seen, _ = simulate(0, 240, 100.0, 0.6, RATES, beta=-0.2, missing=0.05)
    speeds, config = write_files(tmp_path, seen)
    return speeds, "--config", config, "--covariates", tmp_path / "rain.csv"


def test_fit_prints_the_corridor_file_and_leaves_the_users_alone(files):
    before = files[2].read_text()
    result = run("fit", *files, *GRID, "--select", "likelihood")
    fitted = parse_config(result.stdout).corridors[0]

    assert files[2].read_text() == before
    assert (fitted.model.alpha, fitted.model.forecaster) == (100, "adaptive")
    assert fitted.covariates[0].beta == approx(-0.2, abs=0.04)
    assert 'timezone = "UTC"  # not local' in result.stdout
    assert "held out" in result.stderr


def test_fit_replaces_the_users_file_when_asked_and_writes_the_papers_rules(files):
    config = files[2]
    config.chmod(0o640)
    run("fit", *files, *GRID, "--output", config, "--complete-periods", "--no-gaps")
    model = load_config(config).corridors[0].model
    assert (model.complete_periods_only, model.discount_gaps) == (True, False)
    assert model.rates == approx(RATES, rel=0.04)
    assert config.stat().st_mode & 0o777 == 0o640


def test_fit_reports_as_json_and_as_a_page(files, tmp_path):
    options = ("--weekdays", "mon-fri", "--hours", "6-20", "--holdout", 0, "--json")
    found = json.loads(run("fit", *files, *GRID, *options, "--report", tmp_path / "a.html").stdout)

    assert found["fitted_periods"] == 8 * 14
    assert [point["alpha"] for point in found["univariate"]["grid"]] == [30, 100, 300]
    assert len(found["static"]["fits"]) == 5
    shown = figures(tmp_path / "a.html")
    assert {"Multivariate model: CRPS, minutes", "The mixture that BIC prefers"} <= set(shown)


@pytest.mark.parametrize("flag", ["--output", "--report"])
@pytest.mark.parametrize("command", ["fit", "posterior"])
def test_the_readings_are_never_overwritten(files, command, flag):
    with pytest.raises(ConfigError, match="already uses that file"):
        run(command, *files, flag, files[0])


def test_posterior_gives_rates_in_travel_order_with_draws_and_a_page(files, tmp_path):
    outputs = ("--output", tmp_path / "draws.nc", "--report", tmp_path / "a.html", "--json")
    found = json.loads(
        run("posterior", *files, "--iterations", 400, "--burn-in", 200, *outputs).stdout
    )

    assert [rate["detector_id"] for rate in found["rates"]] == ["d0", "d1", "d2", "d3"]
    assert [rate["mean"] for rate in found["rates"]] == approx(RATES, rel=0.03)
    assert all(
        r["low"] < r["mean"] < r["high"] and r["r_hat"] < 1.05 < r["ess"] for r in found["rates"]
    )
    assert found["beta"]["rain"]["mean"] == approx(-0.2, abs=0.04)
    assert found["environment"][0]["start"] == "2025-01-06T00:00:00Z"
    assert (tmp_path / "draws.nc").read_bytes().startswith(b"\x89HDF")
    assert "Rates with their 95% intervals" in figures(tmp_path / "a.html")


def test_posterior_of_one_corridor_among_two_names_its_silent_detector(files):
    text = (
        files[2]
        .read_text()
        .replace("detectors = [", 'detectors = [{ id = "[red]x", length_miles = 1 },')
    )
    other = text.replace('"road"', '"other"').replace('"[red]x"', '"y"')
    files[2].write_text(
        re.sub(r'  \{ id = "d3".*\n', "", text) + re.sub(r'  \{ id = "d[012]".*\n', "", other)
    )
    result = run("posterior", *files, "--corridor", "road", "--iterations", 300, "--burn-in", 100)

    assert re.search(r"^\[red\]x( +-){6}$", result.stdout, re.MULTILINE)
    assert 'Detector "[red]x" never reports' in result.stderr
    assert "Rejected" not in result.stderr


def test_the_papers_settings_mix_on_a_real_corridor_at_hourly_periods(tmp_path):
    folder, config = real("corridors", "costa-mesa-i405"), tmp_path / "hourly.toml"
    config.write_text((folder / "corridor.toml").read_text().replace("minutes = 5", "minutes = 60"))
    settings = ("--config", config, "--alpha", 1, "--gamma", 0.7, "--json")
    found = json.loads(run("posterior", folder / "readings.csv.gz", *settings).stdout)

    assert (found["periods"], found["chains"], found["draws_per_chain"]) == (242, 4, 4000)
    assert max(rate["r_hat"] for rate in found["rates"]) < 1.01
    assert min(rate["ess"] for rate in found["rates"]) > 3000
