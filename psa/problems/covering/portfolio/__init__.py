"""The default method for covering arrays: structured searches, constructions and shrinking, side by side."""
