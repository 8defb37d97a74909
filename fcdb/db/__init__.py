"""DuckDB itself: connections, waiting for locks, the write-ahead log and users' SQL. Knows no table of fcdb's."""
