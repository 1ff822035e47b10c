"""Any user's file to typed columns. It knows no queue."""
