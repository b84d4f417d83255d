"""Checks the chart, docker-compose.yml and the Dockerfile against Helm, Kubernetes, Compose and the program in argv[1]."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import kubernetes_validate
import yaml
from api_server import api_server

PROGRAM, CHART = sys.argv[1], "helm/sitewright"
KEYS = {"secretKey": "k" * 32, "operatorToken": "swo_" + "t" * 32}
URLS = {"databaseUrl": "postgres://u:p%22: #@db/sitewright", "brokerUrl": "mqtt://u:p@broker:1884"}
SETTINGS = {
    "publicBrokerUrl": "mqtts://mqtt.example.com:8883",
    "lease": "15s",
    "accessTokenLifetime": "5m",
    "trustedProxies": "10.0.0.0/8",
    "oidcIssuer": "https://id.example.com",
    "oidcAudience": "sitewright",
    "oidcJwksUrl": "https://id.example.com/keys",
    "allowPrivateTargets": True,
    "mailFrom": "Heating: <alerts@example.com>",
    "otlpEndpoint": "http://collector:4318",
    "log": "warn",
    "logFormat": "text",
}
OUTSIDE = {
    "database": "postgres",
    "replicas": 3,
    "settings": {"publicBrokerUrl": "mqtt://mqtt.example.com"},
}
INGRESS = {"enabled": True, "host": "*.example.com", "className": "nginx", "tlsSecret": "web"}

# Values, and the kinds that they give beside the Deployment and its Service.
GOOD = [
    ({"secrets": KEYS}, "PersistentVolumeClaim Secret Service"),
    (
        {
            "existingSecret": "own",
            "database": "postgres",
            "tlsSecret": "tls",
            "mqtt": {"type": "LoadBalancer"},
        },
        "Service",
    ),
    ({**OUTSIDE, "broker": "emqx", "existingSecret": "own"}, "PodDisruptionBudget Service"),
    (
        {
            **OUTSIDE,
            "broker": "mosquitto",
            "secrets": {
                **KEYS,
                **URLS,
                "metricsToken": "123",
                "smtpUrl": "smtps://mail.example.com",
            },
            "settings": SETTINGS,
            "image": {"tag": "1.10", "pullSecrets": ["a", "b"]},
            "ingress": INGRESS,
            "serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}},
            "podAnnotations": {"a": "b"},
            "tolerations": [{"key": "spot", "operator": "Exists"}],
        },
        "Ingress PodDisruptionBudget Secret ServiceMonitor",
    ),
]
BAD = [
    ({}, "set secrets.secretKey"),
    ({"secrets": KEYS, "replicas": 2}, "more than one replica needs"),
    ({"secrets": {**KEYS, "databaseUrl": URLS["databaseUrl"]}}, "would not be used"),
    ({"secrets": KEYS, "settings": {"loglevel": "info"}}, "loglevel"),
    ({"secrets": {**KEYS, "operatorToken": "short"}}, "operatorToken"),
    ({"existingSecret": "own", "broker": "emqx"}, "publicBrokerUrl"),
]


def output(*command, given=None):
    """What it prints. A warning, such as one of Kubernetes about a pod's security, counts as failure."""
    ended = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    assert ended.returncode == 0 and not ended.stderr, (command, ended.stdout, ended.stderr)
    return ended.stdout


def helm(values, *arguments):
    return output("helm", *arguments, CHART, "--values=-", given=json.dumps(values))


VARIABLES = set(re.findall(r"env: (SITEWRIGHT_\w+)", output(PROGRAM, "serve", "--help")))


def check_settings(environment):
    """The program knows each, and takes their values: it gets as far as a data directory that cannot be."""
    assert set(environment) <= VARIABLES, set(environment) - VARIABLES
    files = ("SITEWRIGHT_TLS_CERT", "SITEWRIGHT_TLS_KEY")
    environment = {name: value for name, value in environment.items() if name not in files}
    with tempfile.NamedTemporaryFile() as file:
        command = [PROGRAM, "serve", "--data-dir", file.name]
        ended = subprocess.run(
            command, env=environment, capture_output=True, text=True, check=False
        )
    assert ended.returncode == 1 and file.name in ended.stderr, ended.stderr


def check_chart(values, kinds):
    helm(values, "lint", "--strict")
    objects = [it for it in yaml.safe_load_all(helm(values, "template", "home")) if it]
    assert sorted(it["kind"] for it in objects) == sorted(["Deployment", "Service", *kinds.split()])
    by_kind = {it["kind"]: it for it in objects}
    for it in objects:
        for version in ("1.27", "1.37") if it["kind"] != "ServiceMonitor" else ():
            kubernetes_validate.validate(it, version, strict=True)

    pod = by_kind["Deployment"]["spec"]["template"]
    (container,) = pod["spec"]["containers"]
    for service in (it["spec"] for it in objects if it["kind"] == "Service"):
        assert service["selector"].items() <= pod["metadata"]["labels"].items()
        assert service["ports"][0]["targetPort"] in [port["name"] for port in container["ports"]]
    if "ServiceMonitor" in by_kind:
        monitor = by_kind["ServiceMonitor"]["spec"]
        assert (
            monitor["selector"]["matchLabels"].items()
            <= by_kind["Service"]["metadata"]["labels"].items()
        )
        assert (
            monitor["endpoints"][0]["authorization"]["credentials"]["key"]
            in by_kind["Secret"]["stringData"]
        )

    secrets = (
        by_kind["Secret"]["stringData"]
        if "Secret" in by_kind
        else {**KEYS, **URLS, "brokerHookToken": "h"}
    )
    assert secrets == values.get("secrets", secrets)
    check_settings(
        {
            it["name"]: it.get("value") or secrets[it["valueFrom"]["secretKeyRef"]["key"]]
            for it in container["env"]
        }
    )


def check_refusal(values, cause):
    try:
        helm(values, "template", "home")
    except AssertionError as error:
        refusal = str(error)
    else:
        refusal = "it rendered"
    assert cause in refusal, (values, refusal)


def check_upgrades():
    """One release goes through every set of values, and back to the first."""
    with api_server():
        for values, _ in GOOD + GOOD[:1]:
            helm(values, "upgrade", "--install", "home")
        output("helm", "uninstall", "home")
        assert output("kubectl", "get", "pvc", "--output=name"), (
            "the database went with the release"
        )


def check_compose():
    with tempfile.NamedTemporaryFile("w") as variables:
        print(output("scripts/compose-env"), file=variables, flush=True)
        compose = output("docker-compose", f"--env-file={variables.name}", "config")
    in_image = dict(re.findall(r"(SITEWRIGHT_\w+)=(\S+)", Path("Dockerfile").read_text()))
    assert in_image
    check_settings(in_image | yaml.safe_load(compose)["services"]["sitewright"]["environment"])


schema = json.loads(Path(CHART, "values.schema.json").read_text())
assert schema["properties"]["settings"]["properties"].keys() == SETTINGS.keys()
for case in GOOD:
    check_chart(*case)
for case in BAD:
    check_refusal(*case)
check_upgrades()
check_compose()
