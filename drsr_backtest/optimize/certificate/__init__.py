"""Check the two bounds on the risk, without trusting any solver's status.

Each check gives a bound in scaled units, or an infinite one if the evidence is rejected.
"""
