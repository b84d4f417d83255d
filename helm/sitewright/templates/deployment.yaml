{{- $canReplicate := include "sitewright.canReplicate" . }}
{{- if and (gt (int .Values.replicas) 1) (not $canReplicate) }}
{{- fail "more than one replica needs `database: postgres` and an outside `broker`" }}
{{- end }}
{{- if and (ne .Values.broker "embedded") (not .Values.settings.publicBrokerUrl) }}
{{- fail "set settings.publicBrokerUrl to the broker's address as nodes reach it" }}
{{- end }}
{{- $scheme := .Values.tlsSecret | empty | ternary "HTTP" "HTTPS" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "sitewright.name" . }}
  labels: {{- include "sitewright.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  {{- if $canReplicate }}
  strategy: {type: RollingUpdate, rollingUpdate: {maxUnavailable: 0, maxSurge: 1}}
  {{- else }}
  strategy: {type: Recreate}
  {{- end }}
  selector:
    matchLabels: {{- include "sitewright.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sitewright.labels" . | nindent 8 }}
      annotations:
        checksum/secrets: {{ toJson .Values.secrets | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      # They would be variables that start with SITEWRIGHT_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      imagePullSecrets: [{{ range .Values.image.pullSecrets }}{name: {{ quote . }}}, {{ end }}]
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "sitewright.selector" . | nindent 14 }}
      containers:
        - name: sitewright
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          env:
            {{- range $key, $value := .Values.settings }}
            - {name: SITEWRIGHT_{{ snakecase $key | upper }}, value: {{ quote $value }}}
            {{- end }}
            {{- range include "sitewright.neededSecrets" . | splitList " " }}
            - name: SITEWRIGHT_{{ snakecase . | upper }}
              valueFrom:
                secretKeyRef: {name: {{ include "sitewright.secret" $ }}, key: {{ . }}}
            {{- end }}
            {{- if eq .Values.broker "mosquitto" }}
            - {name: SITEWRIGHT_BROKER_ACCOUNTS, value: mosquitto}
            {{- end }}
            {{- if .Values.tlsSecret }}
            - {name: SITEWRIGHT_TLS_CERT, value: /tls/tls.crt}
            - {name: SITEWRIGHT_TLS_KEY, value: /tls/tls.key}
            {{- end }}
          ports:
            - {name: http, containerPort: 8080}
            {{- if eq .Values.broker "embedded" }}
            - {name: mqtt, containerPort: 1883}
            {{- end }}
          # Migrations may take a while.
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.tlsSecret }}
            - {name: tls, mountPath: /tls, readOnly: true}
            {{- end }}
      volumes:
        - name: data
          {{- if eq .Values.database "sqlite" }}
          persistentVolumeClaim: {claimName: {{ include "sitewright.name" . }}}
          {{- else }}
          emptyDir: {}
          {{- end }}
        - {name: tmp, emptyDir: {}}
        {{- with .Values.tlsSecret }}
        - {name: tls, secret: {secretName: {{ quote . }}}}
        {{- end }}
