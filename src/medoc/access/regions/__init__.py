"""Regions: from a user's file of outlines to cells of the archive's grid."""
