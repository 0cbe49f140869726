apiVersion: apps/v1
kind: Deployment
metadata:
  name: voxport-http
spec:
  replicas: 2
  selector:
    matchLabels: {app: voxport, role: http}
  template:
    metadata:
      labels: {app: voxport, role: http}
    spec:
      containers:
        - name: voxport
          args: [serve, --roles, http]
          resources:
            requests: {cpu: "2", memory: 3Gi}
            limits: {cpu: "8", memory: 8Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: voxport-http
spec:
  # A browser should stay with the replica that has its study loaded. Set the same on the Ingress.
  sessionAffinity: ClientIP
  selector: {app: voxport, role: http}
  ports:
    - {name: http, port: 8080}
