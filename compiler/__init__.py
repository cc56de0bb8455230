"""From a model to a circuit: reading, planning and emitting. Private: use the names in `treetally`."""
