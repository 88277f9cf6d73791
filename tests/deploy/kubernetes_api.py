"""A real Kubernetes API server on loopback. It has no nodes, so it stores manifests and runs nothing."""

import json
import secrets
import subprocess
from contextlib import ExitStack

import yaml
from commands import eventually
from dask_cluster import write_credentials
from deployment import need, succeeds

from scoda_stream.local.broker import free_port


class KubernetesApi(ExitStack):
    def __init__(self, folder):
        super().__init__()
        for program in ("etcd", "kube-apiserver", "kubectl"):
            need(program)
        self._folder, self._processes = folder, []
        self._kubectl = ["kubectl", f"--kubeconfig={folder / 'kubeconfig'}", f"--cache-dir={folder / 'cache'}"]

    def start(self):
        port, token = free_port(), secrets.token_hex()
        self._write_kubeconfig(port, token)
        self._start_server(port, token, self._start_etcd())
        eventually(self._is_ready, 120)

    def kubectl(self, *words, **more):
        return succeeds(*self._kubectl, *words, **more)

    def get(self, kind):
        return {one["metadata"]["name"]: one for one in json.loads(self.kubectl("get", kind, "-o", "json"))["items"]}

    def _start_etcd(self):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self._start(
            "etcd",
            f"--listen-client-urls={clients}",
            f"--advertise-client-urls={clients}",
            f"--listen-peer-urls={peers}",
            f"--initial-advertise-peer-urls={peers}",
            f"--initial-cluster=default={peers}",
        )
        return clients

    def _start_server(self, port, token, etcd):
        (self._folder / "tokens.csv").write_text(f"{token},tester,1,system:masters\n")
        write_credentials(self._folder / "accounts")  # Any RSA key will do for signing.
        self._start(
            "kube-apiserver",
            f"--etcd-servers={etcd}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",  # It would publish that address for pods, and there are none.
            f"--secure-port={port}",
            "--cert-dir=.",
            "--token-auth-file=tokens.csv",
            "--authorization-mode=RBAC",
            f"--service-account-issuer=https://127.0.0.1:{port}",
            "--service-account-key-file=accounts/tls.key",
            "--service-account-signing-key-file=accounts/tls.key",
            "--service-cluster-ip-range=192.0.2.0/24",
        )

    def _write_kubeconfig(self, port, token):
        cluster = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "apiserver.crt"}
        config = {
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": "default"}}],
            "current-context": "test",
        }
        (self._folder / "kubeconfig").write_text(yaml.safe_dump({"apiVersion": "v1", "kind": "Config", **config}))

    def _start(self, *words):
        with (self._folder / "kubernetes.log").open("ab") as log:
            self._processes.append(process := subprocess.Popen(words, cwd=self._folder, stdout=log, stderr=log))
        self.callback(process.wait)
        self.callback(process.kill)

    def _is_ready(self):
        assert all(each.poll() is None for each in self._processes), (self._folder / "kubernetes.log").read_text()
        questions = (["get", "--raw", "/readyz"], ["get", "namespace", "default"])
        return not any(subprocess.run(self._kubectl + words, capture_output=True).returncode for words in questions)
