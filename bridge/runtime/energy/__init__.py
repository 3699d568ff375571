"""Energy by period, and meters that are sums of others."""
