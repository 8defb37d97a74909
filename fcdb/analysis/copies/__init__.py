"""Finding the copies of a picture among its neighbours. Knows no database; see docs/duplicates.md."""

from fcdb.analysis.copies.finder import group_copies
from fcdb.analysis.copies.records import Group, Item, Member, Strictness

__all__ = ["Group", "Item", "Member", "Strictness", "group_copies"]
