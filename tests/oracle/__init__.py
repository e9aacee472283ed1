"""The model of docs/model.md and docs/skies.md in plain Python, recomputed in every slot.

It shares no code with the simulator. Given a scenario, a seed and the agents' actions, it must
agree on everything else: who is where, every mask, every feature and every cost.
"""
