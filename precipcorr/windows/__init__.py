"""The calendar, the windows that observations cover, and totals over them."""
