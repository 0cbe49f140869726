# docs/deployment.md says how to apply it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [dicom.yaml, http.yaml, jobs.yaml]
images:
  - name: voxport
    newName: registry.example.org/voxport
    newTag: 0.1.0
configMapGenerator:
  - name: voxport
    files: [voxport.toml]
patches:
  - path: every-role.yaml
    target: {kind: Deployment}
