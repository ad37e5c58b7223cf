"""Analysers: what does this whole recording hold?"""
