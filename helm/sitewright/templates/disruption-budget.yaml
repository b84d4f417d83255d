{{- if gt (int .Values.replicas) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "sitewright.name" . }}
  labels: {{- include "sitewright.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "sitewright.selector" . | nindent 6 }}
{{- end }}
