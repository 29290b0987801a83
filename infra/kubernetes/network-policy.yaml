# Whoever reaches the scheduler or a worker can run code there. Only the cluster's own pods, the
# jobs and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tracksieve
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: tracksieve
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: tracksieve
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: tracksieve
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
          podSelector:
            matchLabels:
              app.kubernetes.io/name: dask-kubernetes-operator
