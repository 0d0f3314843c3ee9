apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sojourn
  labels:
    app.kubernetes.io/name: sojourn
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: sojourn
