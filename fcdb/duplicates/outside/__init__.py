"""What lies outside a file and bears on whether it can go: sidecars, tags, mentions, links and its folder."""
