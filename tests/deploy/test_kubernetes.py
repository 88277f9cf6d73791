"""The pods of deploy/kubernetes, run as plain processes."""

import json

import pytest
from commands import as_text, create, random_edges, send
from deployment import DEPLOY, Containers, entrypoint, load, resources

PROBES = ("startupProbe", "livenessProbe", "readinessProbe")


def pods():
    for deployment in resources("Deployment"):
        template = deployment["spec"]["template"]
        [container] = template["spec"]["containers"]
        for replica in range(deployment["spec"]["replicas"]):
            yield f"{deployment['metadata']['name']}-{replica}", template["metadata"]["labels"], container


def environment(container):
    maps = {one["metadata"]["name"]: one["data"] for one in resources("ConfigMap")}
    secrets = {variable["name"]: "secret" for variable in container.get("env", ())}
    return {
        name: value for one in container["envFrom"] for name, value in maps[one["configMapRef"]["name"]].items()
    } | secrets


def discovered(cluster, name, labels, container):
    """A pod as Kubernetes' discovery gives it. Debian's Prometheus is built without that."""
    [port] = container["ports"]
    facts = {f"label_{key.replace('.', '_').replace('/', '_')}": value for key, value in labels.items()}
    facts |= {"name": name, "phase": "Running", "container_port_name": port["name"]}
    return {
        "targets": [cluster.address(name, port["containerPort"])],
        "labels": {f"__meta_kubernetes_pod_{key}": value for key, value in facts.items()},
    }


def passes_probes(cluster, name, container):
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    requests = (container[probe]["httpGet"] for probe in PROBES)
    return all(cluster.status(name, ports[request["port"]], request["path"]) == 200 for request in requests)


@pytest.mark.slow
def test_every_pod_passes_its_probes_and_is_scraped(bootstrap, tmp_path):
    with Containers(bootstrap, tmp_path) as cluster:
        create(bootstrap, topic := cluster.local("", "edges"), partitions=2)
        send(bootstrap, topic, as_text(random_edges(2000, 100)))
        config = load(DEPLOY / "prometheus/kubernetes.yml")
        [job] = config["scrape_configs"]
        assert job.pop("kubernetes_sd_configs") == [{"role": "pod"}]
        job["static_configs"] = [discovered(cluster, *pod) for pod in pods()]
        cluster.start_prometheus(config)
        for name, _, container in pods():
            cluster.start(name, entrypoint() + container["args"], environment(container))

        cluster.until(lambda: all(passes_probes(cluster, name, container) for name, _, container in pods()))
        cluster.until(lambda: cluster.values('scoda_reader_nodes{job="scoda-serve", scoda_job="edges"}') == [100, 100])
        cluster.until(lambda: sorted(cluster.values('scoda_standby{job="scoda-processor"}')) == [0, 1])
        cluster.until(lambda: cluster.values('scoda_relay_partitions{job="scoda-relay"}') == [1, 1])
        assert cluster.status("scoda-serve-0", 8080, "/v1/stats") == 401
        for name, _, _ in pods():
            cluster.stop(name)
        assert json.loads(cluster.log("scoda-processor-0").splitlines()[0])["level"] == "info"
