"""A plain model of the ledger, and random sequences of commands that are checked against it."""
