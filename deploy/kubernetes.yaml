# docs/deployment.md says how to apply it. It is one List, so that the three roles can share their parts.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: ConfigMap
    metadata: {name: voxport}
    data:
      voxport.toml: |
        # docs/settings.md lists every key. Only the peers named here may connect by DICOM.
        log_format = "json"

        [http]
        allowed_hosts = ["voxport.example.org"]
        trusted_proxies = ["10.0.0.0/8"]

        [s3]
        endpoint = "https://s3.example.org"
        bucket = "voxport"

        # [peers.pacs]
        # aet = "PACS"
        # host = "pacs.example.org"
        # port = 104

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: voxport-dicom}
    spec:
      replicas: 2
      selector:
        matchLabels: {app: voxport, role: dicom}
      template:
        metadata:
          labels: {app: voxport, role: dicom}
        spec:
          <<: &pod
            automountServiceAccountToken: false
            # Or the Service voxport-http would set VOXPORT_HTTP_PORT in every pod.
            enableServiceLinks: false
            terminationGracePeriodSeconds: 60
            securityContext:
              runAsNonRoot: true
              runAsUser: 10001
              fsGroup: 10001
              seccompProfile: {type: RuntimeDefault}
            volumes:
              - name: settings
                configMap: {name: voxport}
              - name: cache
                emptyDir: {sizeLimit: 20Gi}
              - name: scratch
                emptyDir: {sizeLimit: 20Gi}
          containers:
            - <<: &container
                name: voxport
                image: registry.example.org/voxport:0.1.0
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
              args: [serve, --roles, dicom]
              resources:
                requests: {cpu: 500m, memory: 512Mi}
                limits: {cpu: "2", memory: 2Gi}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: voxport-http}
    spec:
      replicas: 2
      selector:
        matchLabels: {app: voxport, role: http}
      template:
        metadata:
          labels: {app: voxport, role: http}
        spec:
          <<: *pod
          containers:
            - <<: *container
              args: [serve, --roles, http]
              resources:
                requests: {cpu: "2", memory: 3Gi}
                limits: {cpu: "8", memory: 8Gi}

  - apiVersion: apps/v1
    kind: Deployment
    metadata: {name: voxport-jobs}
    spec:
      replicas: 2
      selector:
        matchLabels: {app: voxport, role: jobs}
      template:
        metadata:
          labels: {app: voxport, role: jobs}
        spec:
          <<: *pod
          containers:
            - <<: *container
              args: [serve, --roles, jobs]
              resources:
                requests: {cpu: 100m, memory: 512Mi}
                limits: {cpu: "1", memory: 2Gi}

  - apiVersion: v1
    kind: Service
    metadata: {name: voxport-dicom}
    spec:
      type: LoadBalancer
      # Peers are known by their address, which this keeps.
      externalTrafficPolicy: Local
      selector: {app: voxport, role: dicom}
      ports:
        - {name: dicom, port: 11112}

  - apiVersion: v1
    kind: Service
    metadata: {name: voxport-http}
    spec:
      # A browser should stay with the replica that has its study loaded. Set the same on the Ingress.
      sessionAffinity: ClientIP
      selector: {app: voxport, role: http}
      ports:
        - {name: http, port: 8080}
