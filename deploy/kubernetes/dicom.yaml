apiVersion: apps/v1
kind: Deployment
metadata:
  name: voxport-dicom
spec:
  replicas: 2
  selector:
    matchLabels: {app: voxport, role: dicom}
  template:
    metadata:
      labels: {app: voxport, role: dicom}
    spec:
      containers:
        - name: voxport
          args: [serve, --roles, dicom]
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: voxport-dicom
spec:
  type: LoadBalancer
  # Peers are known by their address, which this keeps.
  externalTrafficPolicy: Local
  selector: {app: voxport, role: dicom}
  ports:
    - {name: dicom, port: 11112}
