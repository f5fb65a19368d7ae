# The nightly benchmarks on Kubernetes. Fill in REGISTRY and BUCKET.
# RayCronJob needs KubeRay 1.6 or later, with its RayCronJob feature gate on.
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: ringwood-nightly
spec:
  schedule: "17 2 * * *"
  jobTemplate:
    # One quoted command, or KubeRay's submitter would run the second suite itself, outside the cluster.
    entrypoint: >-
      sh -c 'failed=0;
      python -m ringwood bench scaling --workers 28 --history s3://BUCKET/history.parquet || failed=1;
      python -m ringwood bench nightly --workers 28 --history s3://BUCKET/history.parquet || failed=1;
      exit $failed'
    shutdownAfterJobFinishes: true
    rayClusterSpec:
      rayVersion: "2.61.0"
      authOptions:
        mode: token
      headGroupSpec:
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: head
                image: REGISTRY/ringwood:latest
                resources:
                  limits: {cpu: "4", memory: 8Gi}
      workerGroupSpecs:
        - groupName: workers
          replicas: 3
          minReplicas: 3
          maxReplicas: 3
          rayStartParams: {}
          template:
            spec:
              containers:
                - name: worker
                  image: REGISTRY/ringwood:latest
                  resources:
                    limits: {cpu: "8", memory: 8Gi}
