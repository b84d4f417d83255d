"""Checks the chart, docker-compose.yml and the Dockerfile against Helm, Kubernetes and the program in argv[1]."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import helm_python as helm
import kubernetes_validate
import yaml

PROGRAM, CHART = sys.argv[1], "helm/sitewright"
KEYS = {"secretKey": "k" * 32, "operatorToken": "swo_" + "t" * 32}
URLS = {"databaseUrl": "postgres://u:p%22: #@db/sitewright", "brokerUrl": "mqtt://u:p@broker:1884"}
SETTINGS = {
    "publicBrokerUrl": "mqtts://mqtt.example.com:8883",
    "lease": "15s",
    "accessTokenLifetime": "5m",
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

HELP = subprocess.run(
    [PROGRAM, "serve", "--help"], capture_output=True, text=True, check=True
).stdout
VARIABLES = set(re.findall(r"env: (SITEWRIGHT_\w+)", HELP))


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


def render(values):
    with helm.Chart.load(CHART) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name="home", namespace="control")
    return [
        it
        for name, text in files.items()
        if name.endswith(".yaml")
        for it in yaml.safe_load_all(text)
        if it
    ]


def check_chart(values, kinds):
    report = helm.lint(CHART, values, strict=True, kube_version="v1.33.0")
    assert report["total_charts_linted"] == 1 and not report.get("errors"), report
    objects = render(values)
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
        render(values)
    except helm.HelmError as error:
        refusal = str(error)
    else:
        refusal = "it rendered"
    assert cause in refusal, (values, refusal)


def check_compose():
    lines = subprocess.run(
        ["scripts/compose-env"], capture_output=True, text=True, check=True
    ).stdout.split()
    given = dict(line.split("=") for line in lines)
    text = re.sub(
        r"\$\{(\w+):\?[^}]*\}", lambda name: given[name[1]], Path("docker-compose.yml").read_text()
    )
    in_image = dict(re.findall(r"(SITEWRIGHT_\w+)=(\S+)", Path("Dockerfile").read_text()))
    assert in_image
    check_settings(in_image | yaml.safe_load(text)["services"]["sitewright"]["environment"])


schema = json.loads(Path(CHART, "values.schema.json").read_text())
assert schema["properties"]["settings"]["properties"].keys() == SETTINGS.keys()
for case in GOOD:
    check_chart(*case)
for case in BAD:
    check_refusal(*case)
check_compose()
