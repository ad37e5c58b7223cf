"""Timing models: where should the accompaniment be?"""
