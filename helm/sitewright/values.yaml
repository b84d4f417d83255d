image:
  repository: sitewright
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# sqlite, on a volume; or postgres, with secrets.databaseUrl.
database: sqlite
# embedded; or with secrets.brokerUrl: mosquitto, emqx (also secrets.brokerHookToken) or unmanaged.
broker: embedded
# More than one needs postgres and an outside broker.
replicas: 1

# A Secret of your own with the keys below, in place of `secrets`.
existingSecret: ""
# secretKey and operatorToken are always needed. The others are databaseUrl, brokerUrl, brokerHookToken,
# metricsToken and smtpUrl.
secrets: {}

# Flags of `sitewright serve`, such as publicBrokerUrl. values.schema.json lists them.
settings:
  logFormat: json

# A kubernetes.io/tls Secret, with which the server itself serves HTTP and the embedded broker over TLS.
tlsSecret: ""

# For SQLite. The claim outlasts the release.
persistence:
  size: 10Gi
  storageClass: ""

# For the embedded broker.
mqtt:
  type: ClusterIP
  port: 1883
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

# It needs secrets.metricsToken.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# Enough for 10,000 nodes on the embedded broker.
resources:
  requests: {cpu: 250m, memory: 512Mi}
  limits: {memory: 1Gi}

podAnnotations: {}
nodeSelector: {}
tolerations: []
