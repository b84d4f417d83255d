"""A Kubernetes API server on loopback. It has no nodes, so it judges objects and starts no pod."""

import json
import os
import secrets
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

NAMESPACE = {
    "apiVersion": "v1",
    "kind": "Namespace",
    "metadata": {"name": "control", "labels": {"pod-security.kubernetes.io/warn": "restricted"}},
}
# Stands in for the Prometheus operator's definition, and takes any fields.
ANY_FIELDS = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
SERVICE_MONITORS = {
    "apiVersion": "apiextensions.k8s.io/v1",
    "kind": "CustomResourceDefinition",
    "metadata": {"name": "servicemonitors.monitoring.coreos.com"},
    "spec": {
        "group": "monitoring.coreos.com",
        "scope": "Namespaced",
        "names": {"kind": "ServiceMonitor", "plural": "servicemonitors"},
        "versions": [{"name": "v1", "served": True, "storage": True, "schema": ANY_FIELDS}],
    },
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def write_access(folder: Path, port: int) -> Path:
    """Makes the server's keys and its one user, and returns that user's kubeconfig."""
    token = secrets.token_hex()
    (folder / "tokens").write_text(f"{token},test,1,system:masters\n")
    subprocess.run(["openssl", "genrsa", "-out", folder / "accounts.key"], check=True)
    cluster = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "apiserver.crt"}
    context = {"cluster": "test", "user": "test", "namespace": NAMESPACE["metadata"]["name"]}
    config = {
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": context}],
        "current-context": "test",
    }
    (folder / "kubeconfig").write_text(json.dumps(config))
    return folder / "kubeconfig"


def commands(port: int) -> list[list[str]]:
    store = f"http://127.0.0.1:{free_port()}"
    return [
        [
            "etcd",
            f"--listen-client-urls={store}",
            f"--advertise-client-urls={store}",
            "--listen-peer-urls=http://127.0.0.1:0",
        ],
        [
            "kube-apiserver",
            f"--etcd-servers={store}",
            f"--secure-port={port}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            "--service-cluster-ip-range=10.0.0.0/24",
            "--cert-dir=.",
            "--token-auth-file=tokens",
            "--service-account-issuer=test",
            "--service-account-key-file=accounts.key",
            "--service-account-signing-key-file=accounts.key",
        ],
    ]


@contextmanager
def api_server() -> Iterator[None]:
    """While it lasts, Helm and kubectl know of this server and no other."""
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        os.environ["KUBECONFIG"] = str(write_access(folder, port))
        os.environ["KUBECACHEDIR"] = str(folder / "cache")
        log = stack.enter_context((folder / "log").open("w"))
        for command in commands(port):
            process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)

        deadline, ready = time.monotonic() + 300, ["kubectl", "get", "--raw=/readyz"]
        while subprocess.run(ready, capture_output=True, check=False).returncode:
            is_starting = process.poll() is None and time.monotonic() < deadline
            assert is_starting, (folder / "log").read_text()
            time.sleep(0.5)
        for it in (NAMESPACE, SERVICE_MONITORS):
            subprocess.run(["kubectl", "create", "-f-"], input=json.dumps(it).encode(), check=True)
        subprocess.run(
            ["kubectl", "wait", "--for=condition=Established", "crd", "--all"], check=True
        )
        yield
