"""MQTT topics. An id is percent-encoded, so that `/`, `+` and `#` in it stay text."""

from urllib.parse import quote, unquote


def setpoint_topic(namespace: str, pc_id: str) -> str:
    return f"{namespace}/setpoints/{quote(pc_id, safe='')}"


def notice_topic(namespace: str, pc_id: str) -> str:
    return f"{namespace}/notices/{quote(pc_id, safe='')}"


def report_topic(namespace: str, pc_id: str) -> str:
    return f"{namespace}/reports/{quote(pc_id, safe='')}"


def all_report_topics(namespace: str) -> str:
    return f"{namespace}/reports/+"


def reporter_of(topic: str) -> str:
    return unquote(topic.rpartition("/")[2])
