"""The observer, the traffic ledger and result files."""
