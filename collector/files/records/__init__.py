"""From a table of readings to records: their intervals, flow times and volumes."""
