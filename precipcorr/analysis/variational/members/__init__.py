"""The totals of method V's members. Start reading in `totals`."""
