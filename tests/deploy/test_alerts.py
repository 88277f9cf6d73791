"""Each alert fires in its case of alert_cases.yml, and none fires on a job that is well."""

import re
from pathlib import Path

from deployment import DEPLOY, load, succeeds

CASES = Path(__file__).with_name("alert_cases.yml")
RULES = [rule for group in load(DEPLOY / "prometheus/alerts.yml")["groups"] for rule in group["rules"]]
ALERTS = {rule["alert"] for rule in RULES if "alert" in rule}


def test_alerts_fire_in_their_cases():
    assert "SUCCESS" in succeeds("promtool", "test", "rules", CASES)


def test_every_alert_has_a_case_in_which_it_fires():
    checks = [check for case in load(CASES)["tests"] for check in case.get("alert_rule_test", ())]

    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == ALERTS


def test_every_alert_has_a_line_in_the_runbook():
    assert set(re.findall(r"^\| `(\w+)` \|", (DEPLOY / "runbook.md").read_text(), re.MULTILINE)) == ALERTS
