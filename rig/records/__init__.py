"""What passes between the packages and into files: steps, events, results and status.

The reference page of the manual is made from the fields' docstrings.
"""
