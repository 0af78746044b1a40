"""The completely positive maps Θ."""
