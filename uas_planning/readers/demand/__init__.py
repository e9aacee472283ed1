"""From a log of requests, or of counts, to the demand of a scenario."""
