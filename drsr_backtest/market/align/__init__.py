"""Put checked tables on one calendar, and notice what looks wrong."""
