apiVersion: sitewright/v1
kind: Site
name: flat-3
template: flat
labels: {building: garden}
with: {number: 3}
