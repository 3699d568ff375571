"""The popular meters: read-only, each a table of registers with its habits."""
