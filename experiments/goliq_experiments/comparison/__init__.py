"""Running agents on the same customers, in resumable pieces, and summarising the outcome."""
