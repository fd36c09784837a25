"""The figures of the printable pages: the monthly report and the calculation sheet.

Their templates are in `dashboards`.
"""
