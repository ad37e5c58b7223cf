"""Followers: where are the musicians, and how sure is that?"""
