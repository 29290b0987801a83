# Needs Dask's operator, and a Secret named tracksieve-s3 that has the AWS_ variables.
#   kubectl apply -k infra/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - cluster.yaml
  - network-policy.yaml
  - cronjobs.yaml
images:
  - name: tracksieve
    newName: registry.example.com/tracksieve # where you pushed the image
    newTag: 0.1.0 # a running DaskCluster ignores a new one; see Upgrade in docs/operations.md
