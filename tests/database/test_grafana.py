"""The SQL of the Grafana dashboard. Grafana itself is not run."""

import json
import re

from tests.database.samples import AWKWARD_ID, after, alert, forecast, period
from tests.real_data import ROOT

DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "routecast.json").read_text())
FROM, TO = "'2024-06-03T00:00:00Z'", "'2024-06-04T00:00:00Z'"


def expanded(query, route):
    query = re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 BETWEEN {FROM} AND {TO}", query)
    query = query.replace("$__timeFrom()", FROM).replace("$__timeTo()", TO)
    return query.replace("${route:sqlstring}", f"'{route}'")


def test_every_panel_finds_rows_as_the_read_only_role(store, engine):
    route_id = f'{AWKWARD_ID} "$route"'
    store.write([forecast(after(5 * step), route_id=route_id) for step in range(4)])
    store.write([period(route_id=route_id, name="Main Street"), alert(route_id=route_id)])
    with engine.execution_options(no_parameters=True).begin() as connection:
        connection.exec_driver_sql("SET LOCAL ROLE routecast_reader")
        choices = connection.exec_driver_sql(DASHBOARD["templating"]["list"][1]["query"])
        ((name, route),) = choices.all()
        assert name == "Main Street"
        assert len(DASHBOARD["panels"]) == 8
        for panel in DASHBOARD["panels"]:
            result = connection.exec_driver_sql(expanded(panel["targets"][0]["rawSql"], route))
            columns = list(result.keys())
            assert result.all(), panel["title"]
            assert (columns[0] == "time") == (panel["type"] == "timeseries")
            for override in panel["fieldConfig"]["overrides"]:
                assert set(override["matcher"]["options"].split("|")) <= set(columns)
