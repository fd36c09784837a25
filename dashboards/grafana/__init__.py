"""Grafana's dashboards, alert rules and provisioning, generated for a site's database.

`example/` holds the generated files for the example site.
"""
