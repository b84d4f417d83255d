{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "sitewright.name" . }}
  labels: {{- include "sitewright.labels" . | nindent 4 }}
    {{- with .Values.serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "sitewright.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ quote .Values.serviceMonitor.interval }}
      authorization:
        credentials: {name: {{ include "sitewright.secret" . }}, key: metricsToken}
      {{- with .Values.tlsSecret }}
      scheme: https
      tlsConfig:
        serverName: {{ required "set ingress.host to the name in tlsSecret's certificate" $.Values.ingress.host | quote }}
      {{- end }}
{{- end }}
