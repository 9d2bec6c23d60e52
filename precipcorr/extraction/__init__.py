"""From stored days to series at places, and to maps: for the command, Python and the service."""
