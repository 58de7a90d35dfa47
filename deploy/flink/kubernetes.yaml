# A Flink session cluster for Heliomask. Replace heliomask-flink with the image built with --target flink,
# and give the service account access to the buckets. For streams, apply checkpoints.yaml first, and replace
# each `emptyDir: {}` with `persistentVolumeClaim: {claimName: heliomask-checkpoints}`.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: heliomask
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: heliomask-flink
data:
  config.yaml: |
    jobmanager.rpc.address: heliomask-jobmanager
    jobmanager.rpc.port: 6123
    blob.server.port: 6124
    rest.port: 8081
    # Whoever reaches this port can run code, so it is open to its own pod and to port-forward alone.
    rest.address: 127.0.0.1
    rest.bind-address: 127.0.0.1
    jobmanager.memory.process.size: 1600m
    # The pixels are in the Python workers, outside this memory.
    taskmanager.memory.process.size: 2g
    taskmanager.memory.network.min: 256m
    taskmanager.memory.network.max: 256m
    taskmanager.network.sort-shuffle.min-buffers: 16
    taskmanager.numberOfTaskSlots: 2
    taskmanager.load-balance.mode: SLOTS
    state.checkpoints.dir: file:///checkpoints
    restart-strategy.type: exponential-delay
    # Longer than --environment_cache_millis, for which Beam keeps even a dead worker.
    restart-strategy.exponential-delay.initial-backoff: 8 s
    restart-strategy.exponential-delay.attempts-before-reset-backoff: 20
    env.java.opts.all: --add-opens=java.base/java.lang=ALL-UNNAMED --add-opens=java.base/java.io=ALL-UNNAMED --add-opens=java.base/java.net=ALL-UNNAMED --add-opens=java.base/java.nio=ALL-UNNAMED --add-opens=java.base/java.util=ALL-UNNAMED --add-opens=java.base/sun.nio.ch=ALL-UNNAMED
  log4j-console.properties: |
    rootLogger.level = INFO
    rootLogger.appenderRef.console.ref = console
    appender.console.name = console
    appender.console.type = Console
    appender.console.layout.type = PatternLayout
    appender.console.layout.pattern = %d{ISO8601} %-5p %c{1} %m%n
---
apiVersion: v1
kind: Service
metadata:
  name: heliomask-jobmanager
spec:
  selector: {app: heliomask, role: jobmanager}
  ports:
    - {name: rpc, port: 6123}
    - {name: blob, port: 6124}
---
# Flink's own ports have no authentication either.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: heliomask
spec:
  podSelector:
    matchLabels: {app: heliomask}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: heliomask}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: heliomask-jobmanager
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: heliomask, role: jobmanager}
  template:
    metadata:
      labels: {app: heliomask, role: jobmanager}
    spec:
      serviceAccountName: heliomask
      securityContext: {runAsNonRoot: true, runAsUser: 9999, fsGroup: 9999}
      containers:
        - name: jobmanager
          image: heliomask-flink
          args: [jobmanager]
          env: [&settings {name: FLINK_CONF_DIR, value: /etc/flink}]
          volumeMounts: &mounts
            - {name: settings, mountPath: /etc/flink}
            - {name: checkpoints, mountPath: /checkpoints}
          resources:
            requests: {cpu: 500m, memory: 1600Mi}
            limits: {memory: 2Gi}
          livenessProbe:
            tcpSocket: {port: 6123}
            initialDelaySeconds: 60
        # Jobs are submitted from this container, since the job server listens on loopback only.
        - name: jobserver
          image: heliomask-flink
          args: [jobserver, "--flink-master=127.0.0.1:8081", "--job-host=127.0.0.1", "--job-port=8099"]
          env: [*settings]
          volumeMounts: *mounts
          resources:
            requests: {cpu: 250m, memory: 1536Mi}
            limits: {memory: 4Gi}
      volumes:
        - {name: settings, configMap: {name: heliomask-flink}}
        - {name: checkpoints, emptyDir: {}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: heliomask-taskmanager
spec:
  replicas: 4
  selector:
    matchLabels: {app: heliomask, role: taskmanager}
  template:
    metadata:
      labels: {app: heliomask, role: taskmanager}
    spec:
      serviceAccountName: heliomask
      securityContext: {runAsNonRoot: true, runAsUser: 9999, fsGroup: 9999}
      containers:
        - name: taskmanager
          image: heliomask-flink
          # A pod's name cannot be resolved by others.
          args: [taskmanager, "-Dtaskmanager.host=$(POD_IP)"]
          env:
            - {name: FLINK_CONF_DIR, value: /etc/flink}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          volumeMounts:
            - {name: settings, mountPath: /etc/flink}
            - {name: checkpoints, mountPath: /checkpoints}
          resources:
            requests: {cpu: "2", memory: 8Gi}
            # So that a camera which needs too much kills this pod, and not others on its node.
            limits: {memory: 8Gi}
      volumes:
        - {name: settings, configMap: {name: heliomask-flink}}
        - {name: checkpoints, emptyDir: {}}
