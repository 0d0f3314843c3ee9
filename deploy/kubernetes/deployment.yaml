apiVersion: apps/v1
kind: Deployment
metadata:
  name: sojourn
  labels:
    app.kubernetes.io/name: sojourn
spec:
  # No `replicas`: the autoscaler owns that number.
  selector:
    matchLabels:
      app.kubernetes.io/name: sojourn
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sojourn
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      automountServiceAccountToken: false
      # Service links would add SOJOURN_PORT=tcp://... and its kin to the settings.
      enableServiceLinks: false
      # The drain, and then the deadline of the last request.
      terminationGracePeriodSeconds: 100
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: sojourn
      containers:
        - name: sojourn
          image: sojourn
          ports:
            - name: http
              containerPort: 8000
          env:
            - name: SOJOURN_DRAIN_SECONDS
              value: "5"
            # The limits below allow one CPU and 1 GiB for the HTTP worker and for each pool process.
            - name: SOJOURN_POOL_SIZE
              value: "2"
          envFrom:
            # For SOJOURN_API_KEYS and SOJOURN_REDIS_URL.
            - secretRef:
                name: sojourn
                optional: true
          resources:
            requests:
              cpu: "1"
              memory: 768Mi
            limits:
              cpu: "3"
              memory: 3Gi
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 4
            failureThreshold: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 4
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 64Mi
