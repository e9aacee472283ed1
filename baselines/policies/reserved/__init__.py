"""The policy `reserved`: first come, first served, through space and time."""
