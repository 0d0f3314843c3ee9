apiVersion: v1
kind: Service
metadata:
  name: sojourn
  labels:
    app.kubernetes.io/name: sojourn
spec:
  selector:
    app.kubernetes.io/name: sojourn
  ports:
    - name: http
      port: 80
      targetPort: http
