import pytest

from gridrelief.backoff import backoff_s
from gridrelief.notifier.parcel import Undelivered
from gridrelief.notifier.webhook import retry_after_s


@pytest.mark.parametrize(("failures", "ceiling_s"), [(1, 0.25), (3, 1), (8, 30), (10_000, 30)])
def test_backoff_doubles_to_a_ceiling_with_jitter(failures, ceiling_s):
    waits_s = {backoff_s(failures, first_s=0.25, longest_s=30) for _ in range(50)}
    assert len(waits_s) > 1
    assert ceiling_s / 2 <= min(waits_s) <= max(waits_s) <= ceiling_s


@pytest.mark.parametrize(
    ("header", "expected_s"),
    [
        ("7", 7),
        ("Thu, 01 Jan 1970 00:02:00 GMT", 20),
        ("Thu, 01 Jan 1970 00:00:00 GMT", 0),
        ("86400", 60),
        ("9" * 400, 60),
        ("soon", 0),
        ("-5", 0),
        ("²", 0),
        ("", 0),
    ],
)
def test_retry_after_is_seconds_or_a_date_and_is_capped(header, expected_s):
    assert Undelivered("", retry_after_s(header, now=100)).retry_after_s == expected_s
