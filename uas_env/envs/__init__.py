"""Thin faces over the simulator, for PettingZoo, Gymnasium and RLlib."""
