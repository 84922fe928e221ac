# Records that no key can change or delete for seven years. WORM cannot be turned off again.
apiVersion: stowage.dev/v1alpha1
kind: UploadBucket
metadata:
  name: archive
spec:
  worm:
    defaultRetention:
      mode: COMPLIANCE
      years: 7
  defaults:
    encryption: kms
    storageClass: WARM
  accessKeys:
    - {name: writer, role: Upload}
    - {name: auditor, role: Read}
  storage:
    size: 10Gi
    tiers:
      warm:
        size: 100Gi # add a storageClassName to put this on cheaper disks
