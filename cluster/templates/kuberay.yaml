# A distbb cluster on Kubernetes, with the KubeRay operator, 1.6 or later. Never applied to a real cluster.
# Build the image with the Dockerfile beside this file, and name it below. docs/clusters.md has the steps.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: distbb-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 200Gi}
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: distbb
spec:
  rayVersion: 2.61.0
  authOptions: {mode: token}
  enableInTreeAutoscaling: true
  headGroupSpec:
    serviceType: ClusterIP # the dashboard is reached with kubectl port-forward
    rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
    template:
      spec:
        securityContext: {fsGroup: 100} # the group of the image's user, who must write to the volume
        initContainers:
          - &compile # not in the image: kernels are compiled for the processor that they run on
            name: compile
            image: YOUR_IMAGE
            command: [distbb, compile] # name your kinds, and a new pod joins sooner
            env:
              - &kernels {name: NUMBA_CACHE_DIR, value: /kernels}
            volumeMounts:
              - &mount {name: kernels, mountPath: /kernels}
        containers:
          - name: ray-head
            image: YOUR_IMAGE
            env:
              - *kernels
              - {name: DISTBB_HOME, value: /distbb} # run directories outlast the head's pod
            resources:
              requests: {cpu: "2", memory: 16Gi}
              limits: {cpu: "2", memory: 16Gi}
            volumeMounts:
              - {name: runs, mountPath: /distbb}
              - *mount
        volumes:
          - name: runs
            persistentVolumeClaim: {claimName: distbb-runs}
          - &volume {name: kernels, emptyDir: {}}
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 32
      rayStartParams: {}
      template:
        spec:
          initContainers: [*compile]
          volumes: [*volume]
          containers:
            - name: ray-worker
              image: YOUR_IMAGE
              env: [*kernels]
              volumeMounts: [*mount]
              resources:
                requests: {cpu: "8", memory: 16Gi}
                limits: {cpu: "8", memory: 16Gi}
