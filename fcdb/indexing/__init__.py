"""Keeping an index equal to the folders that it was given: scan, plan, extract, commit."""
