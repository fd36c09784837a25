"""The printable pages as jobs. Only the job's process imports what draws them."""

from gasledger.service.ledger import Ledger


def calculation_sheet(ledger: Ledger, meter: str) -> str:
    from gasledger.service.reports.calculation_sheet import sheet_page

    return sheet_page(ledger.site, meter, ledger.store)


def report(ledger: Ledger, meter: str, month: str) -> str:
    from gasledger.service.reports.monthly_report import report_page

    return report_page(ledger.site, ledger.store, meter, month)
