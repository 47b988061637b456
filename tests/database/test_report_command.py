import csv
import io
import json
import sys

import pytest

from routecast.cli.main import main
from routecast.database.connection import connect, migrate
from routecast.database.reports import REPORTS
from routecast.database.store import Store
from routecast.local.postgres import local_postgres
from tests.database.samples import AWKWARD_ID, after, alert, forecast, period


@pytest.fixture
def routecast(monkeypatch, capsys, tmp_path):
    """Runs `routecast report`, and returns its exit status or error line, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["routecast", "report", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def filled(store, database_url, monkeypatch):
    monkeypatch.setenv("ROUTECAST_DATABASE_URL", database_url)
    store.write([forecast(after(5 * n), 10.0 + n, route_id=AWKWARD_ID) for n in range(1, 13)])
    store.write([period(route_id=AWKWARD_ID, name=" @SUM(A1)"), alert(route_id=AWKWARD_ID)])


def test_every_report_gives_the_same_rows_in_all_three_forms(routecast, filled):
    for name, report in REPORTS.items():
        rows = json.loads(routecast(name, "--json", "--route", AWKWARD_ID)[1])
        header, *lines = csv.reader(io.StringIO(routecast(name, "--csv")[1]))
        table = routecast(name)[1].split("─\n")[1].splitlines()
        assert len(rows) == len(lines) == len(table) > 0, name
        assert list(rows[0]) == header == list(report.row.model_fields)
    assert [line.split()[0] for line in routecast()[1].splitlines()] == list(REPORTS)


def test_lottr_is_a_json_list_with_numbers(routecast, filled):
    (row,) = json.loads(routecast("lottr", "--json")[1])
    assert (row["route_id"], row["window"], row["lottr"]) == (AWKWARD_ID, "weekday_am", 1.4)


def test_names_stay_text_in_a_spreadsheet_and_in_the_terminal(routecast, filled, store):
    store.write([alert(after(5), route_id=AWKWARD_ID, detail="a\r=1\x1b[2J")])
    (row,) = csv.DictReader(io.StringIO(routecast("summary", "--csv")[1]))
    assert (row["route_id"], row["name"]) == (f"'{AWKWARD_ID}", "' @SUM(A1)")
    assert '"a\r=1' in routecast("alerts", "--csv")[1]
    table = routecast("alerts")[1]
    assert AWKWARD_ID in table
    assert "\x1b" not in table


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["lotr"], 'No report "lotr". There are: summary, '),
        (["lottr", "--route", "nope"], 'No route "nope". The database has'),
        (["lottr", "--from", "2024-02-30"], '--from: "2024-02-30" is not a date'),
        (["lottr", "--from", "2024-06-04", "--to", "2024-06-03"], "after it ends"),
        (["latest", "--to", "2024-06-03"], "takes no dates"),
        (["lottr", "--csv"], "not both"),
        (["monthly", "--month", "2024-13"], '--month: "2024-13" is not a month'),
        (["daily", "--min-share", "50"], "from 0 to 1, not 50"),
        (["compare", "--before", "2024-06-01..2024-06-02"], "Give both spans"),
        (["daily", "--html", "page.html"], "--html writes a month's page"),
    ],
)
def test_a_mistake_gives_one_line_and_no_output(routecast, filled, arguments, said):
    error, stdout, _ = routecast(*arguments, "--json")
    assert said in error
    assert stdout == ""


def test_a_range_without_rows_is_an_empty_list_and_says_so(routecast, filled):
    status, stdout, stderr = routecast("lottr", "--json", "--from", "2030-01-01")
    assert (status, json.loads(stdout)) == (0, [])
    assert "no rows" in stderr


def test_an_empty_database_says_so(routecast, engine, database_url):
    assert "no forecasts yet" in routecast("lottr", "--database-url", database_url)[0]


def test_the_folders_own_postgresql_is_started_but_never_created(routecast, tmp_path):
    data_dir = tmp_path / ".routecast"
    data_dir.mkdir()
    assert "There is no database in .routecast" in routecast("lottr")[0]
    assert not list(data_dir.iterdir())

    with local_postgres(data_dir) as url:
        migrate(engine := connect(url))
        Store(engine).write([forecast()])
        engine.dispose()
        while_running = routecast("summary", "--json")
    assert routecast("summary", "--json") == while_running
    assert json.loads(while_running[1])[0]["mean_minutes"] == 10


def test_flags_choose_the_periods_and_a_months_page_is_written(routecast, filled, tmp_path):
    flags = ("--month", "2024-06", "--days", "mon", "--hours", "7-8", "--min-share", "1")
    (row,) = json.loads(routecast("monthly", "--json", *flags)[1])
    assert (row["month"], row["periods"]) == ("2024-06", 12)
    assert "June 2024" in routecast("--html", "june.html")[2]
    assert "LOTTR" in (tmp_path / "june.html").read_text(encoding="utf-8")
    assert "history runs from" in routecast("--html", "may.html", "--month", "2024-05")[0]
    assert not (tmp_path / "may.html").exists()
