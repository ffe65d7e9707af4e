"""A pytest plugin: with KLEEN_NO_SKIPS=1 a skip is a failure, so a missing tool cannot pass unseen."""

import os

import pytest


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def _fail_if_skipped(report):
    if os.environ.get("KLEEN_NO_SKIPS") == "1" and report.skipped and not hasattr(report, "wasxfail"):
        _path, _line, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"KLEEN_NO_SKIPS=1 allows no skips. {reason}"
    return report
