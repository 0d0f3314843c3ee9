apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sojourn
  labels:
    app.kubernetes.io/name: sojourn
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: sojourn
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 70
