"""What differs between Linux and Windows. No other package calls what only one of them has.

Import the module that you need: this file imports none, so that each costs only those who use it.
"""
