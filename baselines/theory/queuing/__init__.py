"""Queuing models of the rules, each for one grid."""
