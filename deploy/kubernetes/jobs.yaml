apiVersion: apps/v1
kind: Deployment
metadata:
  name: voxport-jobs
spec:
  replicas: 2
  selector:
    matchLabels: {app: voxport, role: jobs}
  template:
    metadata:
      labels: {app: voxport, role: jobs}
    spec:
      containers:
        - name: voxport
          args: [serve, --roles, jobs]
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {cpu: "1", memory: 2Gi}
