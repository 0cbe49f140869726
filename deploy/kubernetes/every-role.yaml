# What the three Deployments share.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-role
spec:
  template:
    spec:
      automountServiceAccountToken: false
      # Or the Service voxport-http would set VOXPORT_HTTP_PORT in every pod.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: voxport
          image: voxport
          env:
            - {name: VOXPORT_CONFIG, value: /etc/voxport/voxport.toml}
          envFrom:
            - secretRef: {name: voxport}
          startupProbe:
            httpGet: {path: /healthz, port: 8080}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: 8080}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: 8080}
            timeoutSeconds: 10
          lifecycle:
            # Until the Service has stopped sending new connections here.
            preStop:
              exec: {command: [sleep, "5"]}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/voxport, readOnly: true}
            - {name: cache, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: voxport}
        - name: cache
          emptyDir: {sizeLimit: 20Gi}
        - name: scratch
          emptyDir: {sizeLimit: 20Gi}
