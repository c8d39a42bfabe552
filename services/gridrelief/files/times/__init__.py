"""From a column of dates and times to instants."""
