"""The stored days: writing them safely, and reading them back checked."""
