"""The one page that is read and sent on."""
