{{- if not .Values.existingSecret }}
{{- $needed := include "sitewright.neededSecrets" . | splitList " " }}
{{- range keys .Values.secrets }}
{{- if not (has . $needed) }}
{{- fail (printf "secrets.%s would not be used; see `database`, `broker`, `serviceMonitor` and `settings.mailFrom`" .) }}
{{- end }}
{{- end }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "sitewright.name" . }}
  labels: {{- include "sitewright.labels" . | nindent 4 }}
stringData:
  {{- range $needed }}
  {{ . }}: {{ get $.Values.secrets . | required (printf "set secrets.%s, or existingSecret" .) | quote }}
  {{- end }}
{{- end }}
