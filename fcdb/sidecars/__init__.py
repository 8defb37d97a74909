"""Facts that are stored beside a picture: in Google Takeout's JSON, in an XMP sidecar, or in the file's name."""
