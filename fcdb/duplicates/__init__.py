"""Finding copies. Start at finder.py, which runs the steps: propose, confirm, compare, choose, judge."""
