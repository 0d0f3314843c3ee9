apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sojourn
  labels:
    app.kubernetes.io/name: sojourn
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: sojourn
  policyTypes: [Ingress, Egress]
  ingress:
    # This namespace, and those labelled as clients: the ingress controller's, Prometheus's, CI's.
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              sojourn-client: "true"
      ports:
        - port: 8000
          protocol: TCP
  egress:
    # The service calls nothing but Redis, which it finds through DNS.
    - to:
        - podSelector: {}
      ports:
        - port: 6379
          protocol: TCP
    - to:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: kube-system
      ports:
        - port: 53
          protocol: UDP
        - port: 53
          protocol: TCP
