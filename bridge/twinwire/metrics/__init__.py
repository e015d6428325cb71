"""The Prometheus metrics, built from plain counters at each scrape to spare the bus threads."""
