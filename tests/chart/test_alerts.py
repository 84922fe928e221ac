"""The alerts and the dashboard, as Prometheus evaluates them."""

import json
import re

import pytest
import yaml

from cluster.kube import CHART
from support.keys import configuration
from support.tools import run, tool

ALERTS = CHART / "files/alerts.yaml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}
PANELS = json.loads((CHART / "files/dashboard.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]

POD = 'namespace="shop", upload_bucket="photos", pod="photos-0"'
BUCKET = 'bucket_namespace="shop", bucket="photos"'
TIERS = {f'stowage_tier_size_bytes{{{POD}, tier="{tier}"}}': "100x20" for tier in ("warm", "cold")}


@pytest.mark.parametrize(
    ("alert", "series", "labels", "summary"),
    [
        (
            "StowageTierAlmostFull",
            TIERS
            | {
                f'stowage_tier_free_bytes{{{POD}, tier="warm"}}': "11x20",
                f'stowage_tier_free_bytes{{{POD}, tier="cold"}}': "50x9 9x10",
            },
            {"namespace": "shop", "upload_bucket": "photos", "tier": "cold"},
            "The cold tier of shop/photos has under 10% free. Raise spec.storage.tiers.cold.size.",
        ),
        (
            "StowageRecordAllowanceAlmostUsed",
            {f"stowage_record_allowance_bytes{{{POD}}}": "100x20", f"stowage_record_bytes{{{POD}}}": "90x9 91x10"},
            {"namespace": "shop", "upload_bucket": "photos"},
            "The records of shop/photos take over 90% of their allowance. "
            "Delete objects, or raise spec.limits.quota. If the allowance is under four times the quota, "
            "raise spec.storage.size instead.",
        ),
        (
            "StowageVolumeUnavailable",
            {f"stowage_volume_up{{{POD}}}": "1x7 0 1 0x10"},
            {"namespace": "shop", "upload_bucket": "photos", "pod": "photos-0"},
            "Pod shop/photos-0 cannot use a volume. Its log says why.",
        ),
        (
            "StowageBackupLagging",
            {f"stowage_backup_lag_seconds{{{POD}}}": "2x5 300 60x2 61x10"},
            {"namespace": "shop", "upload_bucket": "photos"},
            "The backup of shop/photos is over a minute behind.",
        ),
        (
            "StowageBackupDown",
            {f"stowage_backup_up{{{POD}}}": "0x2 1x5 0x10"},
            {"namespace": "shop", "upload_bucket": "photos"},
            "Bucket shop/photos is not backed up. Its BackedUp condition says why.",
        ),
        (
            "StowageKmsDown",
            {f"stowage_kms_failing{{{POD}}}": "1x2 0x5 1x10"},
            {"namespace": "shop", "upload_bucket": "photos"},
            "Bucket shop/photos cannot use its KMS, so its pods could not start again.",
        ),
        (
            "StowageScannerDown",
            {f'stowage_scans_total{{{POD}, result="failed"}}': "0 1x6 2+1x10"},
            {"namespace": "shop", "upload_bucket": "photos"},
            "Bucket shop/photos refuses uploads, because its virus scanner does not answer.",
        ),
        (
            # A lost node takes its pods' metrics with it, so this rests on the operator's.
            "StowageBucketUnavailable",
            {f'stowage_operator_bucket_condition{{{BUCKET}, condition="Available"}}': "1x6 0 0 1 0x10"},
            {"bucket_namespace": "shop", "bucket": "photos", "condition": "Available"},
            "No pod of bucket shop/photos takes uploads.",
        ),
    ],
)
def test_an_alert_fires_once_its_trouble_has_lasted(tmp_path, alert, series, labels, summary):
    firing = {"exp_labels": labels | RULES[alert]["labels"], "exp_annotations": {"summary": summary}}
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "alert_rule_test": [
            {"alertname": alert, "eval_time": "8m", "exp_alerts": []},
            {"alertname": alert, "eval_time": "16m", "exp_alerts": [firing]},
        ],
    }
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": [test]}))
    assert "SUCCESS" in run(tool("promtool"), "test", "rules", tmp_path / "test.yaml")


def gauge(well, troubled):
    """A value for each minute: half an hour of peace, half an hour of trouble, and two hours of peace."""
    return f"{well}x29 {troubled}x29 {well}x120"


def condition(name, well):
    return {f'stowage_operator_bucket_condition{{{BUCKET}, condition="{name}"}}': gauge(well, 1 - well)}


RISING = "0x29 60+60x29 1800x120"
LEADING = {"stowage_operator_leader": gauge(1, 1)}
TROUBLES = {
    "StowageBucketUnavailable": condition("Available", 1),
    "StowageBucketNotReady": condition("Ready", 1),
    "StowageBucketDegraded": condition("Degraded", 0),
    "StowageVolumeAlmostFull": {
        f"stowage_volume_size_bytes{{{POD}}}": gauge(100, 100),
        f"stowage_volume_free_bytes{{{POD}}}": gauge(10, 9),
    },
    "StowageTierAlmostFull": {
        f'stowage_tier_size_bytes{{{POD}, tier="cold"}}': gauge(100, 100),
        f'stowage_tier_free_bytes{{{POD}, tier="cold"}}': gauge(10, 9),
    },
    "StowageRecordAllowanceAlmostUsed": {
        f"stowage_record_allowance_bytes{{{POD}}}": gauge(100, 100),
        f"stowage_record_bytes{{{POD}}}": gauge(90, 91),
    },
    "StowageVolumeUnavailable": {f"stowage_volume_up{{{POD}}}": gauge(1, 0)},
    "StowageRequestsFailing": {
        **{f'stowage_requests_total{{{POD}, status="{status}"}}': "0+1000x180" for status in (200, 404, 501)},
        f'stowage_requests_total{{{POD}, status="503"}}': RISING,
    },
    "StowageDamagedData": {f"stowage_damaged_reads_total{{{POD}}}": RISING},
    "StowageEventsUndelivered": {f'stowage_notification_backlog{{{POD}, receiver="a"}}': gauge(1000, 1001)},
    "StowageEventsDropped": {f'stowage_notifications_dropped_total{{{POD}, receiver="a"}}': RISING},
    "StowageBackupLagging": {f"stowage_backup_lag_seconds{{{POD}}}": gauge(60, 61)},
    "StowageBackupDown": {f"stowage_backup_up{{{POD}}}": gauge(1, 0)},
    "StowageKmsDown": {f"stowage_kms_failing{{{POD}}}": gauge(0, 1)},
    "StowageScannerDown": {f'stowage_scans_total{{{POD}, result="failed"}}': RISING},
    "StowageOperatorDown": {"stowage_operator_leader": gauge(1, 0)},
    "StowageOperatorFailing": {'stowage_operator_reconciles_total{result="error"}': RISING},
}


@pytest.mark.parametrize("alert", RULES)
def test_an_alert_fires_alone_and_clears(tmp_path, alert):
    firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
    alone = [{"labels": f'{{alertname="{alert}"}}', "value": 1}]
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in (LEADING | TROUBLES[alert]).items()],
        "promql_expr_test": [
            {"expr": firing, "eval_time": time, "exp_samples": samples}
            for time, samples in (("29m", []), ("59m", alone), ("125m", []))
        ],
    }
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": [test]}))
    assert "SUCCESS" in run(tool("promtool"), "test", "rules", tmp_path / "test.yaml")


def test_the_dashboards_queries_are_valid(tmp_path):
    rules = [{"record": f"q{n}", "expr": query.replace("$__rate_interval", "5m")} for n, query in enumerate(QUERIES)]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(QUERIES)} rules found" in run(tool("promtool"), "check", "rules", tmp_path / "rules.yaml")


def test_every_gauge_of_a_volume_is_served_and_used(start_server, tmp_path):
    server = start_server(configuration(), args=["--cold-dir", tmp_path / "cold"])
    name = r"stowage_(?:volume|tier)_\w+"
    served = set(re.findall(f"^{name}", server.admin("/metrics").ok().body.decode(), re.MULTILINE))
    assert set(re.findall(name, ALERTS.read_text())) == set(re.findall(name, " ".join(QUERIES))) == served
