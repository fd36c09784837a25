"""Commands that look after the store, InfluxDB and Grafana.

They are listed under "Upkeep" in `gasledger --help`.
"""
