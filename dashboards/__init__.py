"""What people look at: the console's pages, the printable pages, and Grafana's dashboards.

Layout and wording belong here. The figures come from `service`.
"""
