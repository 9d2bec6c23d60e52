"""Rain gauges: tables, their columns, and the records that they hold."""
