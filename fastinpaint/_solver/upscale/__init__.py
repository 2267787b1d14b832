"""The default way to enlarge a picture."""
