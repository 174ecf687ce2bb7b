"""The four types of table of release 0.4, made by today's reader."""
