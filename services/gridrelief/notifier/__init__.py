"""The notifier: pushes setpoints to gateways, and carries their reports back."""
