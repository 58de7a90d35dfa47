# The volume for checkpoints, which only streams need. Its storage class must let several nodes write.
# This one is Filestore's on GKE, whose driver must be turned on. Before GKE 1.33 its least size is 1 TiB.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: heliomask-checkpoints
spec:
  accessModes: [ReadWriteMany]
  storageClassName: standard-rwx
  resources:
    requests: {storage: 1Ti}
