"""Whether one file can go because another is kept."""

from fcdb.storage.links import Comparison


def content_objection(found: Comparison) -> str | None:
    """Why the first file of a comparison must stay for what is in it. None if the other holds all of that."""
    if found.only_here:
        return f"only it has: {', '.join(found.only_here)}"
    if found.precedence > 0:
        return "it is the better file"
    if not found.equal_pixels and found.source >= 0:
        return "nothing shows that it was made from the keeper"
    return None
