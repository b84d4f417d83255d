apiVersion: sitewright/v1
kind: Site
name: flat-1
template: flat
labels: {building: street}
with: {number: 1}
