"""The Copies page: an overview of the groups, and the files of one group side by side."""
