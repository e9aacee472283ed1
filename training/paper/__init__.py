"""The experiments of "Congestion-Aware Path Re-routing Strategy for Dense Urban Airspace".

Figures are numbered by the labels in the paper's source, 17 to 26.
"""
