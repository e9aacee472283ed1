"""The model of docs/reference/ in plain Python, recomputed in every slot.

It shares no code with the simulator. Given a scenario, a seed and the agents' actions, it must
agree on everything else: who is where, every mask, every feature and every cost.
"""
