"""The circuit, its evaluation, the queries on it, and its files. Private: use the names in `treetally`."""
