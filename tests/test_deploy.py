"""The deployment files, as far as they can be checked without a container engine."""

import json
import re
import shlex
import subprocess
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import typer
import yaml

from standpipe.services.cli.main import build_app
from tests.support import ROOT, program

DEPLOY = ROOT / "deploy"
RUNBOOK = ROOT / "docs" / "runbook.md"


def read_yaml(relative):
    return yaml.safe_load((DEPLOY / relative).read_text())


def rules():
    return [
        rule for group in read_yaml("prometheus/alerts.yml")["groups"] for rule in group["rules"]
    ]


def manifests():
    files = read_yaml("kubernetes/kustomization.yaml")["resources"]
    texts = [(DEPLOY / "kubernetes" / file).read_text() for file in files]
    return [manifest for text in texts for manifest in yaml.safe_load_all(text)]


def source_text(*folders):
    return "\n".join(p.read_text() for folder in folders for p in (ROOT / folder).rglob("*.py"))


@pytest.mark.parametrize("check", ["check config prometheus.yml", "test rules alerts_test.yml"])
def test_promtool_passes(check):
    subprocess.run([program("promtool"), *check.split()], cwd=DEPLOY / "prometheus", check=True)


def test_every_rule_is_seen_both_quiet_and_firing():
    tests = read_yaml("prometheus/alerts_test.yml")["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    seen = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert seen == {(rule["alert"], fires) for rule in rules() for fires in (False, True)}


def test_every_rule_points_to_its_entry_in_the_runbook():
    entries = re.findall(r"^### (Standpipe\w+)$", RUNBOOK.read_text(), re.MULTILINE)
    links = [rule["annotations"]["runbook"] for rule in rules()]
    assert links == [f"docs/runbook.md#{entry.lower()}" for entry in entries]


def test_compose_accepts_its_file():
    command = [program("docker-compose"), "-f", DEPLOY / "compose.yaml", "config", "--quiet"]
    subprocess.run(command, check=True)


def test_compose_mounts_what_exists_and_publishes_on_loopback_only():
    services = read_yaml("compose.yaml")["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    sources = [volume.split(":")[0] for service in services for volume in service["volumes"]]
    assert [s for s in sources if s.startswith(".") and not (DEPLOY / s).is_dir()] == []


def test_compose_runs_the_kafka_that_the_tests_run():
    version = read_yaml("compose.yaml")["services"]["kafka"]["image"].split(":")[1]
    assert f"<version>{version}</version>" in (DEPLOY / "kafka" / "pom.xml").read_text()


@pytest.mark.parametrize("manifest", manifests(), ids=lambda m: m["kind"])
def test_manifests_fit_the_kubernetes_schemas(manifest):
    kubernetes_validate.validate(manifest, "1.33", strict=True)


def test_every_container_runs_a_command_that_parses():
    services = read_yaml("compose.yaml")["services"].values()
    lines = [service["command"] for service in services if "build" in service]
    for manifest in manifests():
        if manifest["kind"] == "Deployment":
            (container,) = manifest["spec"]["template"]["spec"]["containers"]
            lines.append(container.get("args") or shlex.split(container["command"][2])[2:])
    assert len(lines) == 6
    commands = typer.main.get_command(build_app()).commands
    for name, *arguments in lines:
        commands[name].make_context(name, arguments)


def test_every_variable_set_is_one_that_is_read():
    files = ["Dockerfile", "compose.yaml", "kubernetes/settings.yaml"]
    names = {n for f in files for n in re.findall(r"STANDPIPE_\w+", (DEPLOY / f).read_text())}
    source = source_text("models", "streams", "services").replace('_{name}_FILE"', '_CA"')
    assert len(names) > 10
    assert [name for name in names if f'"{name.removesuffix("_FILE")}"' not in source] == []


@pytest.mark.parametrize("name", ["network", "service"])
def test_dashboard_panels_tile_the_grid(name):
    panels = json.loads((DEPLOY / "grafana" / "dashboards" / f"{name}.json").read_text())["panels"]
    cells = [
        (box["x"] + x, box["y"] + y)
        for box in (panel["gridPos"] for panel in panels)
        for x in range(box["w"])
        for y in range(box["h"])
    ]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]
    assert len({panel["id"] for panel in panels}) == len(panels)


def test_every_kind_of_alert_that_is_published_has_its_entry_in_the_runbook():
    source = source_text("streams") + (ROOT / "models" / "live" / "alerts.py").read_text()
    kinds = set(re.findall(r'(?:\.alert\(|Concern\(|\bkind=|kind, message = )\s*"(\w+)"', source))
    assert kinds == set(re.findall(r"^### ([a-z_]+)$", RUNBOOK.read_text(), re.MULTILINE))


def test_grafana_is_provisioned_from_what_compose_provides():
    services = read_yaml("compose.yaml")["services"]
    (source,) = read_yaml("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    (provider,) = read_yaml("grafana/provisioning/dashboards/standpipe.yml")["providers"]
    assert urlsplit(source["url"]).hostname in services
    assert (
        f"./grafana/dashboards:{provider['options']['path']}:ro" in services["grafana"]["volumes"]
    )
