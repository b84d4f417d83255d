apiVersion: v2
name: sitewright
description: Keeps fleets of small control nodes running what their owners declared
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
