"""From a CSV file of requests, or of counts, to the demand of a scenario."""
