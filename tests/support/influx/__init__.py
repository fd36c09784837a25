"""InfluxDB for tests: the real server, and a mock for what that cannot play."""
