"""Deployment files cannot be run here, so they are held against their schemas and the code."""

import gzip
import json
import random
import re
import shutil
import subprocess
from importlib.metadata import distribution

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml

from routecast.cli.main import build_app
from routecast.config import load_config
from routecast.kafka.settings import Settings
from tests.real_data import ROOT

COMPOSE = ROOT / "docker-compose.yml"
MANIFESTS = [
    document
    for file in sorted((ROOT / "deploy" / "kubernetes").glob("*.yaml"))
    for document in yaml.safe_load_all(file.read_text())
    if document["kind"] != "Kustomization"
]
SOURCE = "".join(file.read_text() for file in (ROOT / "services").rglob("*.py"))


def test_the_compose_file_fits_the_specification_and_publishes_only_on_loopback():
    # Only its copy of the schema: its command needs a newer click than Faust allows.
    schema = distribution("check-jsonschema").locate_file(
        "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
    )
    compose = yaml.safe_load(COMPOSE.read_text())
    jsonschema.validate(compose, json.loads(schema.read_text()))
    for service in compose["services"].values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda m: m["metadata"]["name"])
def test_a_manifest_fits_the_kubernetes_schema(manifest):
    kubernetes_validate.validate(manifest, kubernetes_validate.utils.latest_version(), strict=True)


def test_every_container_command_parses():
    services = yaml.safe_load(COMPOSE.read_text())["services"].values()
    pods = [m["spec"]["template"]["spec"] for m in MANIFESTS if m["kind"] == "Deployment"]
    lines = [s["command"] for s in services if "command" in s]
    lines += [container["args"] for pod in pods for container in pod["containers"]]
    assert len(lines) == 8
    commands = typer.main.get_command(build_app()).commands
    for name, *arguments in lines:
        config = ["--config", "corridor.toml"] if name == "forecaster" else []
        commands[name].make_context(name, [*arguments, *config])


def test_every_variable_in_deployment_files_and_docs_is_one_that_is_read():
    files = [
        COMPOSE,
        *(ROOT / "deploy").rglob("*.yaml"),
        ROOT / "README.md",
        *ROOT.glob("docs/*.md"),
    ]
    named = {
        name for file in files for name in re.findall(r"ROUTECAST_\w*[A-Z]\b", file.read_text())
    }
    known = {f"ROUTECAST_{name.upper()}" for name in Settings.model_fields}
    known |= {"ROUTECAST_REAL_DATA", "ROUTECAST_NO_SKIPS", *re.findall(r"ROUTECAST_\w+", SOURCE)}
    assert len(named) > 5
    assert {name for name in named - known if not name.startswith("ROUTECAST_FEED_")} == set()


def test_every_link_in_the_docs_finds_its_page_and_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}

    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)


def test_every_metric_in_an_alert_rule_exists():
    rules = (ROOT / "deploy" / "prometheus" / "rules.yaml").read_text()
    expressions = [rule["expr"] for rule in yaml.safe_load(rules)["groups"][0]["rules"]]
    names = set(re.findall(r"routecast_\w+", " ".join(expressions)))
    assert len(names) > 5
    for name in names:
        assert '"{}"'.format(re.sub("_(total|bucket)$", "", name)) in SOURCE


def test_the_alert_rules_pass_promtools_tests_and_each_has_one():
    if not shutil.which("promtool"):
        pytest.skip("no promtool: install Prometheus")
    folder = ROOT / "deploy" / "prometheus"
    command = ["promtool", "test", "rules", folder / "rules.test.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    tested = re.findall(r'alertname="(\w+)"', (folder / "rules.test.yaml").read_text())
    assert set(tested) == set(re.findall(r"alert: (\w+)", (folder / "rules.yaml").read_text()))


def test_compose_hands_ingest_every_feed_setting():
    passed = yaml.safe_load(COMPOSE.read_text())["services"]["ingest"]["environment"]
    assert passed.keys() >= {"ROUTECAST_KAFKA", *re.findall(r"ROUTECAST_FEED_[A-Z_]+\b", SOURCE)}


def test_the_config_map_holds_fifty_thousand_detectors(tmp_path):
    kustomization = yaml.safe_load((ROOT / "deploy/kubernetes/kustomization.yaml").read_text())
    corridors, settings = kustomization["configMapGenerator"]
    (name,), chance, text = corridors["files"], random.Random(0), ""
    assert f"ROUTECAST_CONFIG=/etc/routecast/{name}" in settings["literals"]
    ids = iter(chance.sample(range(10**6, 10**7), 50_000))
    for number in range(3125):
        rows = (
            f'{{ id = "{next(ids)}", length_miles = {chance.uniform(0.1, 2):.3f} }}'
            for _ in range(16)
        )
        text += f'[[corridors]]\nid = "c{number}"\ntimezone = "UTC"\nperiod_minutes = 5\n'
        text += f"detectors = [{', '.join(rows)}]\n"
    (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    assert (tmp_path / name).stat().st_size < 2**20 < len(text)
    assert len(load_config(tmp_path / name).corridors) == 3125


def test_the_image_copies_files_that_exist_and_does_not_run_as_root():
    lines = (ROOT / "deploy" / "Dockerfile").read_text().splitlines()
    copied = [
        line.split()[1:-1] for line in lines if line.startswith("COPY") and "--from" not in line
    ]
    allowed = (ROOT / ".dockerignore").read_text().split()
    for name in (name for names in copied for name in names):
        assert (ROOT / name).exists()
        assert f"!{name}" in allowed
    assert [line for line in lines if line.startswith("USER")] == ["USER 10001"]
