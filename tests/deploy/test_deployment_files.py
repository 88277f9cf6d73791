"""What can be checked without running anything: schemas, linters, and agreement between the files."""

import sys
import tomllib

import yaml
from deployment import DEPLOY, MANIFESTS, ROOT, TOOLS, instructions, load, mounted, resources, services, succeeds

from scoda_stream.local.jars import KAFKA_VERSION

DASHBOARD = DEPLOY / "grafana/dashboards/scoda.json"


def test_compose_follows_its_schema():
    succeeds(TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")


def test_the_dockerfile_passes_hadolint():
    succeeds(TOOLS / "hadolint", DEPLOY / "Dockerfile")


def test_the_manifests_follow_their_schemas():
    report = succeeds(TOOLS / "kubernetes-validate", "--strict", *MANIFESTS)

    assert report.count(" passed ") == sum(len(list(yaml.safe_load_all(path.read_text()))) for path in MANIFESTS)


def test_the_manifests_for_shards_follow_their_schemas_and_run_what_compose_does():
    path = DEPLOY / "kubernetes/shards/dask.yaml"
    config, scheduler, workers, *others = yaml.safe_load_all(path.read_text())

    assert succeeds(TOOLS / "kubernetes-validate", "--strict", path).count(" passed ") == 3 + len(others)
    for deployment, name in ((scheduler, "dask-scheduler"), (workers, "dask-worker-1")):
        [container], service = deployment["spec"]["template"]["spec"]["containers"], services()[name]
        words = [word.replace("scoda-dask", "dask") for word in container["command"] + container["args"]]
        assert (words, config["data"]) == (service["entrypoint"] + service["command"], service["environment"])


def test_prometheus_accepts_its_configuration():
    succeeds("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    succeeds("promtool", "check", "rules", "--lint-fatal", DEPLOY / "prometheus/alerts.yml")


def test_the_dashboard_is_what_its_builder_writes():
    assert succeeds(sys.executable, DEPLOY / "grafana/build_dashboard.py") == DASHBOARD.read_text()


def test_grafana_is_pointed_at_the_dashboard_and_at_prometheus():
    grafana, provisioning = services()["grafana"], DEPLOY / "grafana/provisioning"
    [provider] = load(provisioning / "dashboards/scoda.yml")["providers"]
    [source] = load(provisioning / "datasources/prometheus.yml")["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")

    assert mounted(grafana, provider["options"]["path"]) == str(DASHBOARD.parent)
    assert mounted(grafana, grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]) == str(DASHBOARD)
    assert f"--web.listen-address=0.0.0.0:{port}" in services()[host]["command"]
    assert source["jsonData"]["timeInterval"] == load(DEPLOY / "prometheus/prometheus.yml")["global"]["scrape_interval"]


def test_compose_publishes_ports_on_loopback_only():
    published = [port for service in services().values() for port in service.get("ports", ())]

    assert {port.rsplit(":", 2)[0] for port in published} == {"127.0.0.1"}


def test_the_image_runs_as_the_user_who_owns_the_kernels():
    [(_, user)] = instructions("USER")

    assert int(user.split(":")[0]) > 0
    assert f"--chown={user} /var/cache/scoda" in instructions("COPY")[-1][1]


def test_images_are_of_the_versions_that_are_tested():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    pods = [deployment["spec"]["template"]["spec"] for deployment in resources("Deployment")]

    assert {container["image"] for pod in pods for container in pod["containers"]} == {f"scoda-stream:{version}"}
    assert services()["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
