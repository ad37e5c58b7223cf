"""Cue sources: did the player signal a start?"""
