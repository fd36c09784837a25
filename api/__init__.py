"""A pipeline and historian for gas metering."""
