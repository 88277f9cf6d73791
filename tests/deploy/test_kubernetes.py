"""The pods of deploy/kubernetes, run as plain processes; and its manifests, applied to a real API server."""

import json

import pytest
from commands import as_text, create, random_edges, send
from dask_cluster import write_credentials
from deployment import DEPLOY, Containers, entrypoint, load, resources
from kubernetes_api import KubernetesApi

PROBES = ("startupProbe", "livenessProbe", "readinessProbe")


def pods():
    for deployment in resources("Deployment"):
        template = deployment["spec"]["template"]
        [container] = template["spec"]["containers"]
        for replica in range(deployment["spec"]["replicas"]):
            yield f"{deployment['metadata']['name']}-{replica}", template["metadata"]["labels"], container


def environment(container, config_maps):
    maps, found = {one["metadata"]["name"]: one["data"] for one in config_maps}, {}
    for source in (one["configMapRef"] for one in container["envFrom"]):
        found |= maps.get(source["name"], {}) if source.get("optional") else maps[source["name"]]
    return found | {variable["name"]: variable.get("value", "secret") for variable in container.get("env", ())}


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
            cluster.start(name, entrypoint() + container["args"], environment(container, resources("ConfigMap")))

        cluster.until(lambda: all(passes_probes(cluster, name, container) for name, _, container in pods()))
        cluster.until(lambda: cluster.values('scoda_reader_nodes{job="scoda-serve", scoda_job="edges"}') == [100, 100])
        cluster.until(lambda: sorted(cluster.values('scoda_standby{job="scoda-processor"}')) == [0, 1])
        cluster.until(lambda: cluster.values('scoda_relay_partitions{job="scoda-relay"}') == [1, 1])
        assert cluster.status("scoda-serve-0", 8080, "/v1/stats") == 401
        for name, _, _ in pods():
            cluster.stop(name)
        assert json.loads(cluster.log("scoda-processor-0").splitlines()[0])["level"] == "info"


def dask_settings(api):
    """Those that a new processor would have. Each file that they name must be mounted from a Secret."""
    pod = api.get("deployments")["scoda-processor"]["spec"]["template"]["spec"]
    [container] = pod["containers"]
    secrets = api.get("secrets")
    files = {one["name"]: secrets.get(one["secret"]["secretName"], {}).get("data", ()) for one in pod["volumes"]}
    mounted = {f"{mount['mountPath']}/{file}" for mount in container["volumeMounts"] for file in files[mount["name"]]}
    given = environment(container, api.get("configmaps").values())
    assert {value for value in given.values() if value.startswith("/")} <= mounted
    return {name: value for name, value in given.items() if name.startswith(("DASK", "SCODA_SHARDS", "SCODA_SCHED"))}


def store_credentials(api, folder):
    write_credentials(folder, "--renew")
    words = ["create", "secret", "tls", "scoda-dask-tls", "--cert", folder / "tls.crt", "--key", folder / "tls.key"]
    api.kubectl("apply", "--server-side", "-f", "-", input=api.kubectl(*words, "--dry-run=client", "-o", "yaml"))
    return api.get("secrets")["scoda-dask-tls"]["data"]


@pytest.mark.slow
def test_shards_outlast_later_applies_until_they_are_deleted(tmp_path):
    manifests, shards = DEPLOY / "kubernetes", DEPLOY / "kubernetes/shards"
    with KubernetesApi(tmp_path) as api:
        api.start()
        api.kubectl("apply", "-f", manifests)
        assert dask_settings(api) == {}

        first = store_credentials(api, tmp_path / "tls")
        api.kubectl("apply", "-f", shards)
        api.kubectl("rollout", "restart", "deployment", "scoda-processor")
        expected = api.get("configmaps")["scoda-dask"]["data"]
        expected |= {"SCODA_SHARDS": "4", "SCODA_SCHEDULER": "tls://scoda-dask-scheduler:8786"}
        for words in (["apply"], ["apply", "--server-side"], ["replace"]):
            assert dask_settings(api) == expected
            api.kubectl(*words, "-f", manifests)
        assert store_credentials(api, tmp_path / "tls") != first
        assert dask_settings(api) == expected

        api.kubectl("delete", "-f", shards)
        assert dask_settings(api) == {}


@pytest.mark.slow
def test_an_apply_repairs_a_processor_that_was_patched_to_use_shards(tmp_path):
    with KubernetesApi(tmp_path) as api:
        api.start()
        store_credentials(api, tmp_path / "tls")
        api.kubectl("apply", "-f", DEPLOY / "kubernetes", "-f", DEPLOY / "kubernetes/shards")
        expected = dask_settings(api)
        api.kubectl("delete", "configmap", "scoda-shards")
        variables = [{"name": name, "value": expected[name]} for name in ("SCODA_SHARDS", "SCODA_SCHEDULER")]
        without_tls = {"name": "processor", "env": variables, "envFrom": [{"configMapRef": {"name": "scoda"}}]}
        patch = {"spec": {"template": {"spec": {"containers": [without_tls]}}}}
        api.kubectl("patch", "deployment", "scoda-processor", "--patch", json.dumps(patch))
        assert len(dask_settings(api)) == 2

        api.kubectl("apply", "-f", DEPLOY / "kubernetes")
        assert dask_settings(api) == expected
