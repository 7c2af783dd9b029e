"""Block-decomposition hybrid proximal extragradient steps (Monteiro, Ortiz and Svaiter, 2014).

`framework` is the A-BD-HPE iteration, and each of the other modules gives it two parts to work on.
"""
