"""`folders`: which files of a folder are kept elsewhere, and which folders can go."""
