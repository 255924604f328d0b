"""Series that are written down once as formulas, and worked out by one kernel for each run of hours.

The checks take thousands of small steps. As NumPy calls, these would cost many times their arithmetic.
"""
