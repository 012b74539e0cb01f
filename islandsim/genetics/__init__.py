"""Kinship and inbreeding, for any model. It follows the event log."""
