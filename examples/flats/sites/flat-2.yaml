apiVersion: sitewright/v1
kind: Site
name: flat-2
template: flat
labels: {building: street}
with: {number: 2, comfort: 22.5}
