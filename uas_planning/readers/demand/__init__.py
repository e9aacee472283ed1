"""From a log of requests, or of counts, to the demand of a scenario.

`new_scenario.write_demand` leads the way. `columns` finds the columns that matter, `times` reads
them, and `log` keeps the rows that count. `requests` gathers those, with their `period_counts` and
`route_matching`, and `arrival_rates` turns them into a scenario's keys.
"""
