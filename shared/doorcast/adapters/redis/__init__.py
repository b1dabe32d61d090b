"""Everything that is kept in Redis, one module for each kind of record."""
