"""What the notifier shows Prometheus. No label names a PC."""

from prometheus_client import Counter, Gauge, Histogram

from gridrelief.bus.transaction import DEAD_LETTERS

DELIVERIES = Counter(
    "gridrelief_deliveries",
    "Attempts to push a setpoint or send a message, by outcome.",
    ["transport", "outcome"],
)
DELIVERY_LATENCY = Histogram(
    "gridrelief_delivery_latency_seconds",
    "From a setpoint being decided to a gateway or broker taking it.",
    buckets=[0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60],
)
FAILING = Gauge("gridrelief_failing_gateways", "Gateways whose last push failed.", ["transport"])

# For relayed reports. An alert cannot see the rise of a series that first appears at 1.
DEAD_LETTERS.labels("reports")

OUTCOMES = {
    (channel, outcome): DELIVERIES.labels(channel, outcome)
    for channel in ("mail", "sms")
    for outcome in ("delivered", "failed")
} | {
    (transport, outcome): DELIVERIES.labels(transport, outcome)
    for transport in ("webhook", "mqtt")
    for outcome in ("delivered", "failed", "expired")
}
