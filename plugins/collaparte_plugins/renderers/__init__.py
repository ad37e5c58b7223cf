"""Renderers: what does that sound like?"""
