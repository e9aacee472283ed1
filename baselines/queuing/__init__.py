"""The analytic benchmark: queuing models of the rules, and a bound on any policy."""
