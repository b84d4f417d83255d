apiVersion: v2
name: sitewright
description: Keeps fleets of small control nodes running what their owners declared
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
