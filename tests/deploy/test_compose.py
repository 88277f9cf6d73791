"""The commands of docker-compose.yml, run as plain processes and scraped by a real Prometheus."""

import json
import re

import pytest
from commands import create, get, read, send
from deployment import DEPLOY, ROOT, Containers, load, services, succeeds

from scoda_stream.local.broker import LocalBroker, free_port

PROCESSORS = ("processor-1", "processor-2")


@pytest.mark.slow
def test_the_stack_runs_and_is_monitored(bootstrap, tmp_path):
    """One test, so that the stack starts once however the tests are spread over workers."""
    with Containers(bootstrap, tmp_path) as stack:
        start(stack)
        finds_the_streams_groups(stack)
        every_dashboard_query_returns_data(stack)
        metrics_pass_promtool_and_are_documented(stack)
        rules_read_real_metrics_and_stay_quiet(stack)
        assert all(map(stack.healthy, (*PROCESSORS, "relay", "serve")))
        a_takeover_is_counted(stack)
        stack.stop("stream")


def start(stack):
    config = load(DEPLOY / "prometheus/prometheus.yml")
    for job in config["scrape_configs"]:
        for group in job["static_configs"]:
            group["targets"] = [stack.address(*target.split(":")) for target in group["targets"]]
    stack.start_prometheus(config)
    for name, service in services().items():
        if "build" in service and "profiles" not in service:
            stack.start_service(name)


def finds_the_streams_groups(stack):
    stack.until(lambda: stack.values("sum(up) == 4 and sum(scoda_standby) == 1 and sum(scoda_ready) == 2"))
    stack.until(lambda: stack.status("serve", 8080, "/readyz") == 200)

    def found():
        stats = json.loads(get(f"http://{stack.address('serve', 8080)}/v1/stats")[1])
        return stats["nodes"] == 1000 and 18 <= stats["communities"] <= 22

    stack.until(found)


def dashboard_queries(of_shards=False):
    """With the variables filled in as Grafana would. Only a sharded job has series for each shard."""
    panels = json.loads((DEPLOY / "grafana/dashboards/scoda.json").read_text())["panels"]
    queries = (target["expr"] for panel in panels for target in panel.get("targets", ()))
    queries = (query for query in queries if bool(re.search("scoda_shard_(?!losses)", query)) == of_shards)
    return [query.replace("$scoda_job", "demo").replace("$__rate_interval", "4s") for query in queries]


def every_dashboard_query_returns_data(stack):
    # Without its fallback, a query has to match something.
    empty = {query.removesuffix(" or vector(0)") for query in dashboard_queries()}
    assert len(empty) > 25

    def answered():
        empty.difference_update([query for query in empty if stack.values(query)])
        return not empty

    try:
        stack.until(answered, 60)
    except AssertionError as error:
        pytest.fail(f"No data for {empty}: {error}")
    assert stack.prometheus("label/scoda_job/values", **{"match[]": "scoda_build_info"}) == ["demo"]


def metrics_pass_promtool_and_are_documented(stack):
    documented = set(re.findall(r"`(\w+)", (ROOT / "docs/reference.md").read_text()))
    for target in stack.prometheus("targets")["activeTargets"]:
        exposed = get(target["scrapeUrl"])[1]
        succeeds("promtool", "check", "metrics", input=exposed)
        assert set(re.findall(r"# TYPE scoda_(\w+)", exposed)) <= documented


def rules_read_real_metrics_and_stay_quiet(stack):
    [group] = stack.prometheus("rules")["groups"]
    assert {rule["health"] for rule in group["rules"]} == {"ok"}
    for name in set(re.findall(r"\b(?:scoda|process)_[\w:]+", " ".join(rule["query"] for rule in group["rules"]))):
        assert name == "scoda_job" or stack.until(lambda name=name: stack.values(name), 30)
    # The 503s before the first snapshot leave that alert pending, for less time than it needs to fire.
    stack.until(lambda: not stack.values('ALERTS{alertname!="ScodaServeErrors"}'), 30)


def a_takeover_is_counted(stack):
    [active] = (name for name in PROCESSORS if stack.status(name, 9464, "/readyz") == 200)
    [before] = stack.values("changes(scoda_job:scoda_turn:id[10m])")
    stack.stop(active)

    stack.until(lambda: stack.values("changes(scoda_job:scoda_turn:id[10m])") == [before + 1], 60)


@pytest.mark.slow
def test_the_profile_for_shards_runs_and_fills_its_row_of_the_dashboard(bootstrap, tmp_path):
    with Containers(bootstrap, tmp_path) as stack:
        target = {"targets": [stack.address("processor-sharded", 9464)], "labels": {"scoda_job": "demo"}}
        stack.start_prometheus({"rule_files": [], "scrape_configs": [{"job_name": "one", "static_configs": [target]}]})
        stack.start_service("dask-credentials")
        assert stack.processes.pop("dask-credentials").wait(60) == 0
        for name in ("stream", "dask-scheduler", "dask-worker-1", "dask-worker-2", "processor-sharded"):
            stack.start_service(name)

        stack.until(lambda: stack.values("scoda_shard_nodes") == [500, 500])
        queries = dashboard_queries(of_shards=True)
        assert len(queries) == 5
        stack.until(lambda: all(map(stack.values, queries)), 60)
        assert stack.healthy("processor-sharded")
        assert "no TLS" not in stack.log("processor-sharded")


@pytest.mark.slow
def test_kafka_starts_with_the_settings_of_its_service(tmp_path):
    ports = {port: str(free_port()) for port in ("19092", "9092", "9093")}
    properties = {}
    for name, value in services()["kafka"]["environment"].items():
        local = re.sub(
            r"(?:0\.0\.0\.0|kafka|localhost|127\.0\.0\.1):(\d+)", lambda m: f"127.0.0.1:{ports[m[1]]}", value
        )
        properties[name.removeprefix("KAFKA_").lower().replace("_", ".")] = local
    del properties["log.dirs"]

    with LocalBroker(int(ports["9092"]), tmp_path / "kafka", properties) as broker:
        create(broker.bootstrap, "edges")
        send(broker.bootstrap, "edges", [b"1 2"])

        assert [record.value() for record in read(f"127.0.0.1:{ports['19092']}", "edges")] == [b"1 2"]
