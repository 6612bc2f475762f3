"""What every part of the data package shares: calendars, the request, checked tables and units."""
