groups:
  - name: stowage
    rules:
      - alert: StowageBucketUnavailable
        expr: stowage_operator_bucket_condition{condition="Available"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No pod of bucket {{ $labels.bucket_namespace }}/{{ $labels.bucket }} takes uploads.
      - alert: StowageBucketNotReady
        expr: stowage_operator_bucket_condition{condition="Ready"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Bucket {{ $labels.bucket_namespace }}/{{ $labels.bucket }} does not serve its spec. Its conditions say why.
      - alert: StowageBucketDegraded
        expr: stowage_operator_bucket_condition{condition="Degraded"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Bucket {{ $labels.bucket_namespace }}/{{ $labels.bucket }} needs care. Its conditions say why.
      - alert: StowageVolumeAlmostFull
        expr: min by (namespace, upload_bucket) (stowage_volume_free_bytes / stowage_volume_size_bytes) < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Bucket {{ $labels.namespace }}/{{ $labels.upload_bucket }} has under 10% free. Raise spec.storage.size.
      - alert: StowageTierAlmostFull
        expr: min by (namespace, upload_bucket, tier) (stowage_tier_free_bytes / stowage_tier_size_bytes) < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The {{ $labels.tier }} tier of {{ $labels.namespace }}/{{ $labels.upload_bucket }} has under 10% free.
            Raise spec.storage.tiers.{{ $labels.tier }}.size.
      - alert: StowageRecordAllowanceAlmostUsed
        expr: max by (namespace, upload_bucket) (stowage_record_bytes / stowage_record_allowance_bytes) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The records of {{ $labels.namespace }}/{{ $labels.upload_bucket }} take over 90% of their allowance.
            Delete objects, or raise spec.limits.quota. If the allowance is under four times the quota, raise
            spec.storage.size instead.
      - alert: StowageVolumeUnavailable
        expr: stowage_volume_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Pod {{ $labels.namespace }}/{{ $labels.pod }} cannot use a volume. Its log says why.
      - alert: StowageRequestsFailing
        expr: >-
          sum by (namespace, upload_bucket) (rate(stowage_requests_total{status=~"5..", status!="501"}[5m]))
          / sum by (namespace, upload_bucket) (rate(stowage_requests_total[5m])) > 0.01
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Over 1% of the requests to {{ $labels.namespace }}/{{ $labels.upload_bucket }} fail on the server.
      - alert: StowageDamagedData
        expr: increase(stowage_damaged_reads_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: Pod {{ $labels.namespace }}/{{ $labels.pod }} found a damaged object. Run stowage-uploader verify.
      - alert: StowageEventsUndelivered
        expr: max by (namespace, upload_bucket, receiver) (stowage_notification_backlog) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Receiver {{ $labels.receiver }} of {{ $labels.namespace }}/{{ $labels.upload_bucket }} is not keeping up.
      - alert: StowageEventsDropped
        expr: max by (namespace, upload_bucket, receiver) (increase(stowage_notifications_dropped_total[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Events for {{ $labels.receiver }} of {{ $labels.namespace }}/{{ $labels.upload_bucket }} are being lost.
      - alert: StowageBackupLagging
        expr: max by (namespace, upload_bucket) (stowage_backup_lag_seconds) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The backup of {{ $labels.namespace }}/{{ $labels.upload_bucket }} is over a minute behind.
      - alert: StowageBackupDown
        expr: max by (namespace, upload_bucket) (stowage_backup_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Bucket {{ $labels.namespace }}/{{ $labels.upload_bucket }} is not backed up. Its BackedUp condition says why.
      - alert: StowageKmsDown
        expr: max by (namespace, upload_bucket) (stowage_kms_failing) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Bucket {{ $labels.namespace }}/{{ $labels.upload_bucket }} cannot use its KMS, so its pods could not start again.
      - alert: StowageScannerDown
        expr: sum by (namespace, upload_bucket) (rate(stowage_scans_total{result="failed"}[3m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Bucket {{ $labels.namespace }}/{{ $labels.upload_bucket }} refuses uploads, because its virus scanner does not answer.
      - alert: StowageOperatorDown
        expr: absent(stowage_operator_leader == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No Stowage operator leads. Uploads go on, but changes to buckets and keys wait.
      - alert: StowageOperatorFailing
        expr: sum(rate(stowage_operator_reconciles_total{result="error"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The Stowage operator keeps failing to reconcile. Its log says why.
