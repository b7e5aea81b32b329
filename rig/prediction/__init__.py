"""CHF for tables of cases: predicted, calibrated, and scored against measurements."""
