import pytest

from gridrelief.notifier.recipient import Undelivered
from gridrelief.notifier.webhook import retry_after_s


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
