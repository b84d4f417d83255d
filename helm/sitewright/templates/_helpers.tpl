{{- define "sitewright.name" -}}
{{- ternary .Release.Name (printf "%s-sitewright" .Release.Name) (contains "sitewright" .Release.Name) | trunc 57 | trimSuffix "-" -}}
{{- end }}

{{- define "sitewright.selector" -}}
app.kubernetes.io/name: sitewright
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "sitewright.labels" -}}
{{ include "sitewright.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "sitewright.secret" -}}
{{ .Values.existingSecret | default (include "sitewright.name" .) }}
{{- end }}

{{/* The keys of the Secret that these values cannot do without. */}}
{{- define "sitewright.neededSecrets" -}}
secretKey operatorToken
{{- if eq .Values.database "postgres" }} databaseUrl{{ end }}
{{- if ne .Values.broker "embedded" }} brokerUrl{{ end }}
{{- if eq .Values.broker "emqx" }} brokerHookToken{{ end }}
{{- if .Values.serviceMonitor.enabled }} metricsToken{{ end }}
{{- if .Values.settings.mailFrom }} smtpUrl{{ end }}
{{- end }}

{{/* Empty unless several servers may run at once. */}}
{{- define "sitewright.canReplicate" -}}
{{ if and (eq .Values.database "postgres") (ne .Values.broker "embedded") }}true{{ end }}
{{- end }}
