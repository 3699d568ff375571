"""What HistoryRead returns: raw values, values at given times, aggregates and events."""
