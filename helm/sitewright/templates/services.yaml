apiVersion: v1
kind: Service
metadata:
  name: {{ include "sitewright.name" . }}
  labels: {{- include "sitewright.labels" . | nindent 4 }}
spec:
  selector: {{- include "sitewright.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
{{- if eq .Values.broker "embedded" }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "sitewright.name" . }}-mqtt
  labels: {{- include "sitewright.labels" . | nindent 4 }}
  annotations: {{ toJson .Values.mqtt.annotations }}
spec:
  type: {{ .Values.mqtt.type }}
  selector: {{- include "sitewright.selector" . | nindent 4 }}
  ports:
    - {name: mqtt, port: {{ .Values.mqtt.port }}, targetPort: mqtt}
{{- else if eq .Values.broker "emqx" }}
---
# A server is not ready until EMQX has let it in, and EMQX asks a server whether to.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "sitewright.name" . }}-hooks
  labels: {{- include "sitewright.labels" . | nindent 4 }}
spec:
  publishNotReadyAddresses: true
  selector: {{- include "sitewright.selector" . | nindent 4 }}
  ports:
    - {name: hooks, port: 8080, targetPort: http}
{{- end }}
