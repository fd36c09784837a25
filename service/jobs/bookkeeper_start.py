"""Where the bookkeeper's process begins, so that a library that fails to load is reported too."""

import os
import sys
import traceback

from gasledger.service.live.bookkeeper_reports import Reporter


def main() -> None:
    reporter = Reporter(int(sys.argv[2]))
    try:
        from . import bookkeeper

        bookkeeper.main(reporter)
    except (Exception, SystemExit) as error:
        reporter.failed(f"{type(error).__name__}: {error}", traceback.format_exc())
        os._exit(1)  # without waiting for the jobs' threads


if __name__ == "__main__":
    main()
